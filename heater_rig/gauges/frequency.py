"""A gauge's frequency response, from a run with a chirp or a pseudo-random sequence."""

from dataclasses import dataclass
from math import hypot, pi

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series
from calibration.gauges.frequency import FrequencyResponse, frequency_response
from calibration.samples import Samples
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record
from heater_rig.gauges.calibration import GaugeCalibration
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY
from heater_rig.gauges.several import calibrate_channel
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

FIRST_ORDER_WITHIN = 0.05


@dataclass(frozen=True, repr=False)
class GaugeFrequencies(Presentable):
    response: FrequencyResponse
    simulated: bool
    warnings: tuple[str, ...]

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

    def columns(self) -> dict[str, Samples]:
        found = self.response
        return {
            "frequency_Hz": found.frequency,
            "gain_V_m2_W": found.gain,
            "gain_u95_V_m2_W": found.gain_u95,
            "phase_deg": np.degrees(found.phase),
            "phase_u95_deg": np.degrees(found.phase_u95),
        }


def gauge_frequencies(
    record: Record, calibration: Calibration | None = None, rig: Rig | None = None, channel: str = "gauge"
) -> GaugeFrequencies:
    """Gain and phase against frequency, of the gauge on this channel."""
    require_type(record, Record, "record", "open_record")
    return frequencies_of(calibrate_channel([record], channel, calibration, rig, None))


def frequencies_of(gauge: GaugeCalibration) -> GaugeFrequencies:
    record, reduction = gauge.runs[0]
    if reduction.centre is None:
        raise InputError(
            f"{record.source}: a lumped calibration smooths the flux, so it gives no frequency response. Give the "
            "heater's size in [cell], and identify it again."
        )
    flux = reduction.on_gauge
    scale = hypot(flux.relative_uncertainty, reduction.setup.rig.uncertainty.voltage_gain)
    with naming(record.source):
        power = record["voltage"] * record["current"]
        response = frequency_response(record["time"], power, flux.value, record["gauge"], scale)
    warnings = (*gauge.warnings, *gauge.faults)
    if response.misfit > FIRST_ORDER_WITHIN:
        warnings += ("The gauge is not a first-order lag. Use the gain and the phase, and not the time constant.",)
    return GaugeFrequencies(response=response, simulated=gauge.simulated, warnings=warnings)
