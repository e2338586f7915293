"""A whole record's fluxes, and the columns that they are written as."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series, marked
from calibration.model.balances import Flux, HeaterBalance, SlugBalance
from calibration.reduction.reducer import Reduced
from calibration.samples import Samples
from heater_rig.analysis.cell_reducer import peaks_of
from heater_rig.analysis.reduction_setup import Setup


@dataclass(frozen=True, kw_only=True, init=False, repr=False)
class Reduction(Reduced, Presentable):
    """The fluxes of a whole record, with their bands and the terms of their balances."""

    setup: Setup
    method: str
    warnings: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    """Those of the warnings that say that the record contradicts itself or its calibration."""

    def __init__(
        self,
        time: Samples,
        heater: Flux,
        heater_balance: HeaterBalance,
        slug: Flux | None,
        slug_balance: SlugBalance | None,
        flags: np.ndarray,
        setup: Setup,
        method: str,
        warnings: tuple[str, ...],
        doubts: tuple[str, ...] = (),
        **of_the_solid_model: Any,
    ) -> None:
        """The order is public, so the optional fields of `Reduced` cannot come before `setup`."""
        super().__init__(time, heater, heater_balance, slug, slug_balance, flags, **of_the_solid_model)
        vars(self).update(setup=setup, method=method, warnings=warnings, doubts=doubts)

    def __repr__(self) -> str:
        peaks = "; ".join(f"{side} {peak}" for side, peak in peaks_of(self).items())
        return f"<{marked('Reduction', self.setup.simulated)}: peaks {peaks}; {len(self.warnings)} warnings>"

    def columns(self) -> dict[str, Samples]:
        return flux_columns(self)

    def chart(self) -> Chart:
        shown = {"Heater": self.heater, "Slug": self.slug, "Over the gauge": None if self.slug else self.gauge}
        series = tuple(
            Series(label, self.time, flux.value / W_CM2, flux.u95 / W_CM2, dashes=(4.0, 2.0) if label == "Slug" else ())
            for label, flux in shown.items()
            if flux
        )
        return Chart(TIME, HEAT_FLUX, series, self.setup.simulated)


def flux_columns(rows: Reduced, budget: bool = False) -> dict[str, Samples]:
    """The columns that `reduce` writes. Without a slug, its columns are NaN."""
    nothing = np.full(len(rows.time), np.nan)
    absent = Flux(value=nothing, km_terms={"": nothing}, budget={"": nothing})
    fluxes = {"heater": rows.heater, "slug": rows.slug or absent}
    heater = rows.heater_balance
    slug = rows.slug_balance
    columns = {"time_s": rows.time}
    for side, flux in fluxes.items():
        columns |= {f"{side}_flux_W_m2": flux.value, f"{side}_flux_km_W_m2": flux.km, f"{side}_flux_u95_W_m2": flux.u95}
    spots = {name: flux for name, flux in rows.fluxes.items() if name not in fluxes}
    for spot, flux in spots.items():
        columns |= {f"{spot}_flux_W_m2": flux.value, f"{spot}_flux_u95_W_m2": flux.u95}
    columns |= {
        "power_W": heater.power,
        "heater_stored_W": heater.stored,
        "heater_insulation_loss_W": heater.insulation_loss,
        "heater_lead_loss_W": heater.lead_loss,
        "slug_stored_W": slug.stored if slug else nothing,
        "slug_insulation_loss_W": slug.insulation_loss if slug else nothing,
    }
    for side, flux in fluxes.items():
        columns |= {f"{side}_km_{name}_W_m2": term for name, term in flux.km_terms.items() if name}
    for side, flux in rows.fluxes.items() if budget else ():
        columns |= {f"{side}_u_{re.sub('[^a-z]+', '_', name)}_W_m2": term for name, term in flux.budget.items()}
    return {**columns, "flags": rows.flags}
