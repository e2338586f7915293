"""What the simulated bench really is. The analysis never sees these numbers."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

Place = tuple[float, float]
"""Metres from the centre of a face, along its length and along its width."""

Patch = tuple[float, float, float, float]
"""A round patch: its place and its radius, as shares of the half-sides, and the share that is missing at its middle.
Each quarter of the face has one."""


@dataclass(frozen=True)
class SolidSpec:
    """The heater as a block of ceramic with a trace in its mid-plane. SI and kelvin."""

    length: float = 0.0254
    width: float = 0.0254
    thickness: float = 1.02e-3
    density: float = 3966.0
    """With its tungsten."""
    specific_heat: tuple[float, ...] = (-345.2, 4.540, -4.0996e-3)
    """In powers of kelvin."""
    conductivity: float = 178.0
    """At 293.15 K."""
    conductivity_exponent: float = -0.85
    margin: float = 1.3e-3
    """How far short of the edges the trace stops."""
    probe: Place = (0.0, 0.0)
    """Of the thermocouple on the back."""
    rtds: tuple[Place, Place] = ((0.004, 0.0), (0.009, 0.009))
    sample_probe: Place = (0.0, 0.0)
    """Of the thermocouple on the slug or in a stack."""
    gauge_diameter: float = 0.005
    gauge_centre: Place = (0.0, 0.0)
    slug_thickness: float = 1.5904e-3
    slug_density: float = 8933.0
    slug_specific_heat: tuple[float, ...] = (358.496, 0.0963458)
    slug_conductivity: float = 395.0
    insulation_effusivity: float = 195.8
    """√(ρck) at 293.15 K."""
    insulation_slope: float = 8e-4
    """The relative rise of the insulation's conductivity per kelvin."""
    wrapped: float = 0.6
    """How closely the insulation is wrapped round the rims, from 0 for flat pads to 1."""
    film: float = 93_000.0
    """The paste's conductance, in W/(m²·K)."""
    paste: float = 70.0
    """Its capacity, in J/(m²·K)."""
    ripple: float = 0.06
    """The share by which the trace's runs heat more and less than their mean."""
    cold_patch: Patch = (0.8, 0.0, 0.14, 0.4)
    """In the trace, at its terminals."""
    dish: float = 0.1
    """The share by which the paste is thicker at the corners than in the middle."""
    void: Patch = (0.35, 0.35, 0.11, 0.6)
    """In the paste."""
    cap: float = 0.0
    """The thickness of a copper cap, if there is one."""
    cap_film: float = 80_000.0
    """The conductance of the paste under it."""
    intervals: tuple[int, int] = (5, 2)
    """Of the grid from the centre to an edge: over the trace, and over the margin."""

    def evened(self) -> "SolidSpec":
        """Return the same with an even trace and even paste."""
        return replace(self, ripple=0.0, cold_patch=(0, 0, 1, 0), dish=0.0, void=(0, 0, 1, 0))


@dataclass(frozen=True)
class BlockSpec:
    """The cooled block, and the pads and gauges that lie on it."""

    capacity: float = 250.0
    """J/K."""
    to_water: float = 14.0
    """W/K."""
    pad: tuple[float, float] = (1.55e6, 0.155)
    foil: tuple[float, float] = (1.7e6, 0.3)
    """Each is ρc and k."""
    wafer: float = 1.3e-4
    """The resistance of a flush gauge's wafer, in m²·K/W."""
    round_the_gap: float = 0.7
    """The shape factor of the insulation round a narrow gap, for each e-fold of its narrowness."""
    sensitivity: float = 1.04
    """A gauge's own, over its data sheet's."""
    per_K: tuple[float, float] = (0.0031, 0.0005)
    """The relative rise of that, for a foil and for a flush gauge."""


@dataclass(frozen=True)
class BenchSpec:
    """The defaults are the ideal cell: the published equations and nothing else."""

    ambient: float = 295.15
    capacity: tuple[float, ...] = (-0.9543, 0.0119, -1.0808e-5)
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
    slug_capacity: tuple[float, ...] = (3.285974, 8.831e-4)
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
    voltage_noise: float = 1.0
    """Times that of the voltage and its converter's step, for another divider."""
    current_noise: float = 1.0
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
    block: BlockSpec = BlockSpec()
    solid: SolidSpec | None = None
    """Without it, heater and slug each have one temperature. Set it with `with_solid`."""

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "BenchSpec":
        """The reverse of `dataclasses.asdict`."""
        spec = replace(cls(**values), block=BlockSpec(**values["block"]))
        return replace(spec, solid=SolidSpec(**values["solid"])) if values["solid"] else spec

    def with_solid(self, solid: SolidSpec) -> "BenchSpec":
        """This bench with a solid cell, and with the capacities, areas and contact that follow from it."""
        face = solid.length * solid.width
        rim = 2 * (solid.length + solid.width)
        wetted = 2 * face + rim * (solid.thickness + solid.cap)
        mass = solid.density * face * solid.thickness
        slug_mass = solid.slug_density * face * solid.slug_thickness
        return replace(
            self,
            solid=solid,
            capacity=tuple(mass * coefficient for coefficient in solid.specific_heat),
            insulation=solid.insulation_effusivity * wetted / math.sqrt(math.pi),
            face_area=face,
            heater_share=1 - face / wetted,
            slug_share=(face + rim * solid.slug_thickness) / wetted,
            slug_capacity=tuple(slug_mass * coefficient for coefficient in solid.slug_specific_heat),
            contact=solid.film * face,
            paste_capacity=solid.paste * face,
        )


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
SOLID = replace(REALISTIC, lead_conductance=0.007, insulation_diffusivity=1.05e-7).with_solid(SolidSpec())


@dataclass(frozen=True)
class SupplySpec:
    """The times are an N8700's for a setting, and the middle of the ranges in the Genesys LAN manual for queries."""

    family: str = "N5700"
    model: str = "N5770A"
    volts: float = 150.0
    amperes: float = 10.0
    analog_full_scale: float | None = None
    """Volts on its programming pin for its rated voltage, if that pin sets the voltage."""
    setting_time: float = 0.043
    query_time: float = 0.070
    status_time: float = 0.048
    error_time: float = 0.013
    identity_time: float = 0.130
    late_reply_time: float = 0.5
    """By how much the fault `late_reply` holds a reply back, on a clock that waits for the program."""


@dataclass(frozen=True)
class DaqSpec:
    server: str = ""
    """ "nidaqmx" for a stand-in of NI's gRPC server, or "labjack" for a T7. Otherwise the control socket serves."""
    products: dict[str, str] = field(default_factory=dict)
    """The product name of each device."""
    wiring: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each physical input, the fields of its `Wire`."""
    enable_line: bool = False
    """Whether a digital line holds the supply enabled."""
    tunnel_marker: str = ""
    """The input that the tunnel's trigger is wired to."""
    tunnel_after: float = 2.0
    """Seconds from the start of sampling to the tunnel's edge."""
    tunnel_flows: bool = False
    """Whether the sensors are in the tunnel, and not on the heater."""
    pulse_markers: dict[str, str] = field(default_factory=dict)
    """For a counter whose pulses are wired back to an input, that input."""
