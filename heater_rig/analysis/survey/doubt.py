"""A reason not to trust part of a record, and what it does to the rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.flags import Flag
from calibration.model.balances import Flux
from calibration.reduction.reducer import Reduced


@dataclass(frozen=True)
class Doubt:
    """The rows from `start` to `end` are flagged."""

    text: str
    """Its cause, its time and its remedy."""
    start: float
    end: float
    withheld: tuple[str, ...] = ()
    """The fluxes that have no value there: those of the "heater", of the "slug", or both."""
    power_error: float = 0.0
    """The part of the power by which the heater's flux may be wrong. It widens the band."""


def with_doubts(rows: Reduced, doubts: Sequence[Doubt], face_area: float, reach: float) -> Reduced:
    """`reach` is how many seconds the smoothing carries a bad sample to each side."""
    for doubt in doubts:
        inside = (rows.time >= doubt.start - reach) & (rows.time <= doubt.end + reach)
        fluxes = {}
        for name, flux in rows.fluxes.items():
            side = "slug" if name == "slug" else "heater"
            if doubt.power_error and side == "heater":
                wider = np.abs(doubt.power_error * rows.heater_balance.power) / face_area
                flux = replace(flux, budget=flux.budget | {"doubted power": wider})
            fluxes[name] = _withheld(flux, inside) if side in doubt.withheld else flux
        rows = replace(
            rows,
            heater=fluxes["heater"],
            slug=fluxes.get("slug"),
            centre=fluxes.get("centre"),
            gauge=fluxes.get("gauge"),
            flags=rows.flags | np.where(inside, Flag.SUSPECT, 0),
        )
    return rows


def _withheld(flux: Flux, rows: np.ndarray) -> Flux:
    return Flux(
        value=np.where(rows, np.nan, flux.value),
        km_terms={name: np.where(rows, np.nan, term) for name, term in flux.km_terms.items()},
        budget={name: np.where(rows, np.nan, term) for name, term in flux.budget.items()},
    )
