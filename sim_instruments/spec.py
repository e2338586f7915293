"""What the simulated bench really is. The analysis never sees these numbers."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class BenchSpec:
    """The defaults are the ideal cell: the published equations and nothing else."""

    ambient: float = 295.15
    capacity: tuple[float, float, float] = (-0.9543, 0.0119, -1.0808e-5)
    """Of the heater, in J/K, in powers of kelvin."""
    insulation: float = 0.1593
    """λ, in J/(K·√s)."""
    insulation_depth: float = 0.2
    """Metres."""
    insulation_diffusivity: float = 1.3e-7
    face_area: float = 6.4516e-4
    heater_share: float = 0.537171
    """The part of λ that is not on the heated face."""
    slug_share: float = 0.578536
    slug_capacity: tuple[float, float] = (3.285974, 8.831e-4)
    contact: float = 60.0
    """W/K."""
    paste_capacity: float = 0.0
    lead_conductance: float = 0.0
    sensor_lag: float = 0.0
    trace: tuple[float, float] = (13.3, 0.0025)
    """Ohms at 0 °C, and their relative rise per kelvin."""
    rtds: tuple[tuple[float, float, float], ...] = ((101.2, 3.05e-3, 6.5e-7), (97.6, 3.12e-3, 5.8e-7))
    """R₀, A and B of each."""
    leakage_onset: float = 2000.0
    """Kelvin at which, with 50 V on the trace, a microampere leaks into an RTD."""
    supply_delay: float = 0.0
    """Seconds from a setting being taken to the output starting to move."""
    supply_lag: float = 0.0
    supply_slew: float = 1e9
    """V/s."""
    supply_gain: float = 1.0
    noise: float = 1.0
    """Times 0.05 K, 0.01 V, 0.001 A and 0.01 Ω."""
    quantised: bool = False
    voltage_gain: float = 1.0
    current_gain: float = 1.0
    heater_gain: float = 1.0
    """Of the thermocouple's rise."""
    slug_gain: float = 1.0
    gauge_sensitivity: float = 4.2e-8
    """V/(W/m²), of the gauge with a voltage output."""
    gauge_lag: float = 0.25
    gauge_curvature: float = 0.0
    """The relative change of its sensitivity per W/m²."""


IDEAL = BenchSpec()
REALISTIC = replace(
    IDEAL,
    capacity=(-0.9010, 0.01185, -1.0700e-5),
    insulation=0.1540,
    insulation_depth=0.0125,
    paste_capacity=0.02,
    lead_conductance=0.015,
    sensor_lag=0.06,
    leakage_onset=573.0,
    supply_delay=0.012,
    supply_lag=0.05,
    supply_slew=1000.0,
    supply_gain=1.002,
    quantised=True,
    gauge_curvature=-2e-8,
)
