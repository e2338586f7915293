"""What each of the DAQ's inputs reads, given the true state of the cell."""

from dataclasses import dataclass

import numpy as np

from sim_instruments import stepper as at
from sim_instruments.face_grid import Array
from sim_instruments.spec import BenchSpec

# Millivolts every 50 °C from 0 °C, from the ITS-90 tables.
EMF = {
    "J": (0.0, 2.585, 5.269, 8.010, 10.779, 13.555, 16.327, 19.090, 21.848, 24.610, 27.393),
    "K": (0.0, 2.023, 4.096, 6.138, 8.138, 10.153, 12.209, 14.293, 16.397, 18.516, 20.644),
    "T": (0.0, 2.036, 4.279, 6.704, 9.288, 12.013, 14.862, 17.819, 20.872),
}
CELSIUS = np.linspace(-50, 600, 1301)
CURVES = {name: np.polyval(np.polyfit(50 * np.arange(len(mv)), mv, 6), np.clip(CELSIUS, 0, 50 * (len(mv) - 1)))
          for name, mv in EMF.items()}  # fmt: skip
RTD_EXCITATION = 425e-6
TRUTHS = {
    "true_flux": at.FLUX,
    "true_heater": at.HEATER,
    "true_centre_flux": at.CENTRE_FLUX,
    "true_gauge_flux": at.GAUGE_FLUX,
}


@dataclass(frozen=True)
class Wire:
    """How one input is really connected."""

    source: str
    """voltage, current, heater, slug, sensor, backside, block, rtd1, rtd2, gauge, leakage, or a key of `TRUTHS`."""
    gain: float = 1.0
    """Volts at the DAQ for one unit of the source: a divider or a shunt."""
    offset: float = 0.0
    """In units of the source."""
    emf: str | None = None
    """The type of a thermocouple that is read in volts."""
    cold_junction: float | None = None
    """Its cold junction, in °C; None for one at room temperature."""


class Sensors:
    def __init__(self, spec: BenchSpec, seed: int | None) -> None:
        self._spec = spec
        self._random = np.random.default_rng(seed)
        self.mend()

    def mend(self) -> None:
        self.heater_fault = ""
        """open, frozen, reversed, overload, spike or repeats."""
        self.leakage_onset = self._spec.leakage_onset
        self._last_heater = self._spec.ambient - 273.15
        self._repeats = 0

    def read(self, states: Array, wires: list[Wire]) -> Array:
        """One row for each wire. The noise does not depend on how the samples are cut into blocks."""
        draws = self._random.standard_normal((len(states), len(wires))).T * self._spec.noise
        rows = []
        for wire, draw in zip(wires, draws, strict=True):
            value, noise, resolution = self._source(wire.source, states.T)
            if noise:
                value = value + noise * draw
            if self._spec.quantised and resolution:
                value = np.rint(value / resolution) * resolution
            if wire.source == "heater":
                value = self._with_fault(value)
            if wire.emf:
                value = self._emf(wire, value)
            rows.append(value)
        offsets, gains = np.array([(wire.offset, wire.gain) for wire in wires]).T[..., None]
        return (np.array(rows) - offsets) * gains

    def _source(self, name: str, state: Array) -> tuple[Array, float, float]:
        """The value, its noise and the converter's step."""
        spec = self._spec
        room = spec.ambient - 273.15
        if name in TRUTHS:
            return state[TRUTHS[name]], 0.0, 0.0
        if name == "voltage":
            return spec.voltage_gain * state[at.VOLTS], 0.01 * spec.voltage_noise, 0.006 * spec.voltage_noise
        if name == "current":
            return spec.current_gain * state[at.AMPERES], 0.001 * spec.current_noise, 0.0006 * spec.current_noise
        if name == "leakage":
            return self._leakage(state), 3e-8, 0.0
        if name in ("rtd1", "rtd2"):
            ohms, a, b = spec.rtds[0 if name == "rtd1" else 1]
            t = state[at.RTD1 if name == "rtd1" else at.RTD2] - 273.15
            return ohms * (1 + a * t + b * t * t) * (1 + self._leakage(state) / RTD_EXCITATION), 0.01, 0.002
        kind = name.rstrip("0123456789")
        if kind == "sensor" or name in ("heater", "slug", "backside", "block"):
            place, gain = {"heater": (at.FOIL, spec.heater_gain), "backside": (at.BACK, 1.0)}.get(
                name, (at.PROBE, spec.slug_gain)
            )
            return room + gain * (state[place] - spec.ambient), 0.05, 0.01
        if kind == "gauge":
            sensitivity = state[at.SENSITIVITY] * (0.9 + 0.1 * int(name.removeprefix("gauge") or 1))
            return sensitivity * state[at.GAUGE] * (1 + spec.gauge_curvature * state[at.GAUGE]), 3e-6, 3e-7
        return np.full(state.shape[1], room), 0.05, 0.01

    def _leakage(self, state: Array) -> Array:
        """Return the amperes that pass from the trace into an RTD."""
        return 1e-6 / 50 * state[at.VOLTS] * np.exp(np.minimum(state[at.TRACE] - self.leakage_onset, 150) / 22)

    def _with_fault(self, celsius: Array) -> Array:
        if self.heater_fault in ("open", "overload"):
            return np.full_like(celsius, 2.3e5 if self.heater_fault == "open" else 1900.0)
        if self.heater_fault == "frozen":
            return np.full_like(celsius, self._last_heater)
        if self.heater_fault == "reversed":
            return 2 * (self._spec.ambient - 273.15) - celsius
        if self.heater_fault == "spike":
            celsius[0] = celsius[0] + 400
            self.heater_fault = ""
        if self.heater_fault == "repeats":
            fresh = (self._repeats + np.arange(len(celsius))) % 4 == 0
            newest = np.maximum.accumulate(np.where(fresh, np.arange(len(celsius)), -1))
            celsius = np.where(newest >= 0, celsius[newest], self._last_heater)
            self._repeats += len(celsius)
        self._last_heater = float(celsius[-1])
        return celsius

    def _emf(self, wire: Wire, celsius: Array) -> Array:
        curve = CURVES.get(str(wire.emf), CURVES["K"])
        junction = self._spec.ambient - 273.15 if wire.cold_junction is None else wire.cold_junction
        beyond = 0.04 * (np.minimum(celsius, 0) + np.maximum(celsius - 500, 0))
        return 1e-3 * (np.interp(celsius, CELSIUS, curve) + beyond - np.interp(junction, CELSIUS, curve))
