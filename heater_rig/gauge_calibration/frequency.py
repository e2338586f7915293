"""A gauge's frequency response, from a run with a chirp or a pseudo-random sequence."""

from dataclasses import dataclass
from math import hypot, pi
from os import PathLike
from typing import Any

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series
from calibration.faults import Checked, Fault, refuse_faults
from calibration.fixtures.frequency import FrequencyResponse, frequency_response
from calibration.samples import Samples
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, write_table
from heater_rig.gauge_calibration.bare import saturation
from heater_rig.gauge_calibration.job import calibrate_gauge
from heater_rig.gauge_calibration.result import Calibrated
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY
from heater_rig.replacing import Inputs
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

FIRST_ORDER_WITHIN = 0.05


@dataclass(frozen=True, repr=False)
class GaugeFrequencies(Checked, Presentable):
    """A gauge's gain and phase in bands of a third of an octave, and the first-order lag that fits them best."""

    response: FrequencyResponse
    simulated: bool
    notes: tuple[str, ...]
    faults: tuple[Fault, ...] = ()

    @property
    def summary(self) -> str:
        found = self.response
        lag = plus_minus(1e3 * found.time_constant, 1e3 * found.time_constant_u95)
        return (
            f"From {found.frequency[0]:.2g} to {found.frequency[-1]:.2g} Hz the gauge is within "
            f"{100 * found.misfit:.1f} % of a first-order lag of {lag} ms, whose corner is at "
            f"{1 / (2 * pi * found.time_constant):.3g} Hz."
        )

    def __repr__(self) -> str:
        return f"<GaugeFrequencies{' (simulated)' if self.simulated else ''}: {self.summary}>"

    def chart(self) -> Chart:
        found = self.response
        gain = MICROVOLTS_CM2_W * found.gain
        series = Series("Gain, 95 %", found.frequency, gain, MICROVOLTS_CM2_W * found.gain_u95, joined=False)
        return Chart(Axis("Frequency", "Hz"), Axis("Gain", SENSITIVITY), (series,), self.simulated)

    def phase_chart(self) -> Chart:
        found = self.columns()
        series = Series("Phase, 95 %", found["frequency_Hz"], found["phase_deg"], found["phase_u95_deg"], joined=False)
        return Chart(Axis("Frequency", "Hz"), Axis("Phase", "°"), (series,), self.simulated)

    def columns(self) -> dict[str, Samples]:
        found = self.response
        return {
            "frequency_Hz": found.frequency,
            "gain_V_m2_W": found.gain,
            "gain_u95_V_m2_W": found.gain_u95,
            "phase_deg": np.degrees(found.phase),
            "phase_u95_deg": np.degrees(found.phase_u95),
        }

    def as_json(self) -> dict[str, Any]:
        found = self.response
        return {**self.columns(), "time_constant_s": found.time_constant, "time_constant_u95": found.time_constant_u95}

    def save(self, path: str | PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
        """Write the gain and the phase as a table, in the format that the extension names."""
        about = {
            "simulated": "yes" if self.simulated else "no",
            "summary": self.summary,
            "warnings": " ".join(self.notes),
        }
        write_table(path, [self.columns()], about, force, inputs)


def gauge_frequencies(
    record: Record, calibration: Calibration | None = None, rig: Rig | None = None, channel: str = "gauge"
) -> GaugeFrequencies:
    """Return a gauge's gain and phase against frequency.

    Parameters
    ----------
    record : a run on the bare heater, with a chirp or a pseudo-random sequence.
    calibration, rig, channel : as for `calibrate_gauge`.
    """
    return frequencies_of(calibrate_gauge([record], calibration, rig, channel=channel))


def frequencies_of(gauge: Calibrated) -> GaugeFrequencies:
    """Return the gain and the phase in the first run of a calibration."""
    record = gauge.runs[0].record
    if not (reduction := gauge.runs[0].rows):
        raise InputError(f"{record.source}: a frequency response needs the heater. Give a run with a chirp or a prbs.")
    flux = reduction.on_gauge
    scale = hypot(flux.relative_uncertainty, reduction.setup.stated.gauge_gain)
    with naming(record.source):
        refuse_faults(saturation(record), "a frequency response")
        power = reduction.heater_balance.power
        response = frequency_response(record["time"], power, flux.value, record["gauge"], scale)
    notes = gauge.notes
    if response.misfit > FIRST_ORDER_WITHIN:
        notes += ("The gauge is not a first-order lag. Use the gain and the phase, and not the time constant.",)
    return GaugeFrequencies(response=response, simulated=gauge.simulated, notes=notes)
