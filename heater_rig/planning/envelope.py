"""How long the heater can hold each flux on a sample."""

from dataclasses import dataclass

import numpy as np

from calibration.charts import HEAT_FLUX, W_CM2, Axis, Chart, Presentable, Series
from calibration.samples import Samples
from heater_rig.planning.forecast import SHORTFALL, Forecast, predict
from heater_rig.planning.profiles import Profile, Step
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

LEVELS = 1e4 * np.array([150, 125, 100, 70, 50, 35, 25, 15, 10, 7, 5, 3, 2, 1.0])
INSULATION = "the insulation"
LIMIT_NAMES = {
    "voltage": "the supply's voltage",
    "current": "the supply's current",
    "power": "limits.power_W",
    "temperature": "the temperature limit",
}
RISE_SECONDS = 0.5
"""A flux that is not reached this soon counts as out of reach."""
STEPS = 1000
"""The most steps of one prediction, which then gives the time that a flux is held to 0.25 %."""


@dataclass(frozen=True, repr=False)
class Envelope(Presentable):
    sample: str
    flux: Samples
    seconds: Samples
    """From a cell at rest; 0 for a flux that is out of reach."""
    limits: tuple[str, ...]
    """What ends each flux, or keeps it out of reach."""
    longest: float
    """How long the insulation lasts. No flux is followed further."""

    @property
    def summary(self) -> str:
        seconds = float(self.seconds[self.flux == 1e6][0])
        if seconds:
            return f"On {self.sample}, 100 W/cm² can be held for {seconds:.2g} s."
        out_of_reach = f"On {self.sample}, 100 W/cm² is out of reach."
        if not self.seconds.any():
            return out_of_reach
        level = int(np.argmax(self.seconds > 0))
        return f"{out_of_reach} {self.flux[level] / 1e4:g} W/cm² can be held for {self.seconds[level]:.2g} s."

    @property
    def example(self) -> str:
        """A profile inside the envelope: a Gauss as high as a flux that lasts a few seconds."""
        level = int(np.argmax(self.seconds >= min(5, self.seconds.max())))
        sigma = max(1, int(self.seconds[level] / 1.5))
        return f"gauss:{self.flux[level] / 1e4:g}W/cm2,{3 * sigma + 1}s,{sigma}s"

    def __repr__(self) -> str:
        return f"<Envelope: {self.summary}>"

    def columns(self) -> dict[str, Samples | tuple[str, ...]]:
        return {"flux_W_m2": self.flux, "held_s": self.seconds, "limited_by": self.limits}

    def chart(self) -> Chart:
        reached = self.seconds > 0
        series = Series(self.sample, self.seconds[reached], self.flux[reached] / W_CM2, joined=False)
        return Chart(Axis("Predicted time that it can be held", "s"), HEAT_FLUX, (series,))

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        levels = zip(self.flux, self.seconds, self.limits, strict=True)
        rows: list[tuple[str, ...]] = [(f"{flux / 1e4:g}", self._spell(held), limit) for flux, held, limit in levels]
        return ("flux, W/cm²", "can be held for", "limited by"), rows

    def _spell(self, held: float) -> str:
        if held >= self.longest:
            return f"over {self.longest:g} s"
        return f"{held:.3g} s" if held else "out of reach"


def find_envelope(rig: Rig, calibration: Calibration, sample: Sample) -> Envelope:
    longest = float(round(rig.cell.cell().insulation_time))
    horizon = 2.0
    seconds = list[float]()
    limits = list[str]()
    for flux in LEVELS:
        held = longest if longest in seconds else np.inf
        limit = INSULATION
        while held == np.inf:
            profile = Profile("flux", (Step(flux, 0, 2 * horizon),))
            forecast = predict(profile, rig, calibration, sample, horizon, most_steps=STEPS)
            met = forecast.flux > (1 - SHORTFALL) * flux
            reached = int(met.argmax())
            if not met.any() or forecast.time[reached] > max(RISE_SECONDS, forecast.time[1]):
                held = 0.0
                limit = _limit_at(forecast, int(np.searchsorted(forecast.time, RISE_SECONDS)))
            elif not met[reached:].all():
                held = float(forecast.time[met[reached:].argmin()])
                limit = _limit_at(forecast, reached + int(met[reached:].argmin()))
            elif horizon >= longest:
                held = longest
            else:
                horizon = min(2.5 * horizon, longest)
        seconds.append(held)
        limits.append(limit)
    return Envelope(sample=sample.name, flux=LEVELS, seconds=np.array(seconds), limits=tuple(limits), longest=longest)


def _limit_at(forecast: Forecast, index: int) -> str:
    """With no limit at work, heat is still on its way through the ceramic."""
    cause = next(filter(None, reversed(forecast.limited_by[: index + 1])), "")
    return next((name for word, name in LIMIT_NAMES.items() if word in cause), "the heater's thickness")
