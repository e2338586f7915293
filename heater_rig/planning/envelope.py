"""How long the heater can hold each flux on a sample."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from heater_rig.planning.forecast import SHORTFALL, predict
from heater_rig.planning.profiles import Profile, Step
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

LEVELS = 1e4 * np.array([150, 125, 100, 70, 50, 35, 25, 15, 10, 7, 5, 3, 2, 1.0])
RISE_SECONDS = 0.5
"""A flux that is not reached this soon counts as out of reach."""


@dataclass(frozen=True)
class Envelope:
    sample: str
    flux: Samples
    seconds: Samples
    """From a cell at rest; 0 for a flux that is out of reach."""
    longest: float
    """How long the insulation lasts. No flux is followed further."""

    @property
    def summary(self) -> str:
        seconds = float(self.seconds[self.flux == 1e6][0])
        return f"On {self.sample}, 100 W/cm² " + (
            f"can be held for {seconds:.2g} s." if seconds else "is out of reach."
        )

    @property
    def example(self) -> str:
        """A profile inside the envelope: a Gauss as high as a flux that lasts a few seconds."""
        level = int(np.argmax(self.seconds >= min(5, self.seconds.max())))
        sigma = max(1, int(self.seconds[level] / 1.5))
        return f"gauss:{self.flux[level] / 1e4:g}W/cm2,{3 * sigma + 1}s,{sigma}s"

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        pairs = zip(self.flux, self.seconds, strict=True)
        rows: list[tuple[str, ...]] = [(f"{flux / 1e4:g}", self._in_words(held)) for flux, held in pairs]
        return ("flux, W/cm²", "can be held for"), rows

    def _in_words(self, seconds: float) -> str:
        if seconds >= self.longest:
            return "as long as the insulation lasts"
        return f"{seconds:.3g} s" if seconds else "out of reach"


def find_envelope(rig: Rig, calibration: Calibration, sample: Sample) -> Envelope:
    """Of the face's mean flux."""
    longest = float(round(rig.cell.cell().insulation_time))
    horizon = 2.0
    seconds = list[float]()
    for flux in LEVELS:
        held = longest if longest in seconds else np.inf
        while held == np.inf:
            forecast = predict(Profile("flux", (Step(flux, 0, 2 * horizon),)), rig, calibration, sample, horizon)
            met = forecast.flux > (1 - SHORTFALL) * flux
            reached = int(met.argmax())
            if not met.any() or forecast.time[reached] > RISE_SECONDS:
                held = 0.0
            elif not met[reached:].all():
                held = float(forecast.time[met[reached:].argmin()])
            elif horizon >= longest:
                held = longest
            else:
                horizon = min(2.5 * horizon, longest)
        seconds.append(held)
    return Envelope(sample=sample.name, flux=LEVELS, seconds=np.array(seconds), longest=longest)
