"""What one pulse shows of a heater that has no calibration: enough to size the next."""

import numpy as np
from scipy.optimize import least_squares

from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.files import Record
from heater_rig.planning.heater_model import HeaterModel
from heater_rig.settings.calibration_file import PROVISIONAL, Calibration, SensorCurve
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

STEP = 0.1
MOST_FACTOR = 8.0
"""The largest factor by which capacity or insulation may be found to differ from the estimate."""


def provisional_calibration(pulse: Record, rig: Rig, estimate: Calibration) -> Calibration:
    """The estimate, with its capacity and its insulation scaled to fit an insulated pulse, and the trace's curve."""
    time = pulse["time"]
    power = pulse["voltage"] * pulse["current"]
    on = power > 0.5 * power.max()
    start = float(np.median(pulse["heater"][time < time[on][0] - 0.3]))
    grid = np.arange(time[on][0] - 0.5, min(time[-1], 3 * time[on][-1]), STEP)
    energy = np.interp(grid, time, np.concatenate([[0], np.cumsum((power[1:] + power[:-1]) / 2 * np.diff(time))]))
    measured = np.interp(grid[1:] + estimate.sensor_lag_s, time, pulse["heater"])

    def candidate(logarithms: Samples) -> Calibration:
        capacity, insulation = np.exp(logarithms)
        update = {"lambda_J_K_sqrt_s": float(insulation * estimate.lambda_J_K_sqrt_s)}
        return estimate.with_capacity(float(capacity)).model_copy(update=update)

    def misses(logarithms: Samples) -> Samples:
        plant = HeaterModel(rig, candidate(logarithms), Sample("insulation"), start).plant
        kelvin = []
        for watts in np.diff(energy) / STEP:
            plant.look(STEP)
            plant.take(float(watts))
            kelvin.append(plant.probe)
        return np.array(kelvin) - measured

    bound = np.log(MOST_FACTOR)
    best = least_squares(misses, [0.1, 0.1], bounds=(-bound, bound), diff_step=0.05, xtol=1e-2, max_nfev=12).x
    stated = estimate.trace(rig)
    ratio = np.median(pulse["voltage"][on] / pulse["current"][on] / stated.resistance(pulse["heater"][on]))
    trace = SensorCurve(R0=float(ratio * stated.resistance(ZERO_CELSIUS)), A=stated.A, B=stated.B)
    return candidate(best).model_copy(update={"method": PROVISIONAL, "resistance": trace, "format": 2})
