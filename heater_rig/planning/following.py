"""How well a run followed the flux that was asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.model.cell import Aim
from calibration.reduction.reducer import Reduced
from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.planning.profiles import parse_profile

WELL = 0.03
"""The part of the peak, RMS, within which a target counts as followed."""


@dataclass(frozen=True)
class Following:
    """Measured − wanted while the profile lasted, as parts of the wanted peak."""

    aim: Aim
    rms: float
    worst: float
    worst_time: float

    @property
    def well(self) -> bool:
        return self.rms <= WELL

    @property
    def summary(self) -> str:
        where = {"mean": "The mean flux", "centre": "The flux at the centre", "gauge": "The flux over the gauge"}
        verb = "followed the target within" if self.well else "MISSED the target by"
        return (
            f"{where[self.aim]} {verb} {100 * self.rms:.2f} % of its peak (RMS); at worst {100 * self.worst:+.1f} %, "
            f"at {self.worst_time:.2f} s."
        )


def following_in(metadata: Mapping[str, str], rows: Reduced) -> Following | None:
    """Return how well a reduced run followed its target flux, or None if it had none."""
    return following_of(metadata, rows.time, {side: flux.value for side, flux in rows.fluxes.items()})


def following_of(metadata: Mapping[str, str], time: Samples, fluxes: Mapping[str, Samples]) -> Following | None:
    """Return the same from a run's fluxes by name, or None unless it had a target flux and holds some of it."""
    text = "" if metadata.get("manual") else metadata.get("profile", "")
    if ":" not in text or "W/cm2" not in text:
        return None
    try:
        profile = parse_profile(text)
    except InputError:  # a lab's own comment of that name
        return None
    aim = profile.aim
    flux = fluxes.get("heater" if aim == "mean" else aim)
    if profile.quantity != "flux" or flux is None:
        return None
    during = (time >= profile.start) & (time < profile.end) & np.isfinite(flux)
    wanted = profile(time[during])
    if not wanted.max(initial=0.0) > 0:
        return None
    miss = (flux[during] - wanted) / wanted.max()
    worst = np.abs(miss).argmax()
    return Following(
        aim=aim,
        rms=float(np.sqrt(np.mean(miss**2))),
        worst=float(miss[worst]),
        worst_time=float(time[during][worst]),
    )
