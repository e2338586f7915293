"""The energy balances of the heater and of the slug. Frankel, Chen and Mathew (2018)."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import COVERAGE_95, Samples

Budget = dict[str, Samples]
"""The components of an uncertainty by their source, in W/m². They are independent of one another."""


@dataclass(frozen=True)
class HeaterBalance:
    """Where the heater's power goes, in watts."""

    power: Samples
    stored: Samples
    insulation_loss: Samples
    lead_loss: Samples

    @property
    def delivered(self) -> Samples:
        return self.power - self.stored - self.insulation_loss - self.lead_loss


@dataclass(frozen=True)
class SlugBalance:
    """Where the heat that enters the slug goes, in watts."""

    stored: Samples
    insulation_loss: Samples

    @property
    def received(self) -> Samples:
        return self.stored + self.insulation_loss


@dataclass(frozen=True)
class Flux:
    """A heat flux and its two bands, in W/m²."""

    value: Samples
    km_terms: Budget
    """Half-widths, as Kline and McClintock combine them."""
    budget: Budget
    """Standard uncertainties, as the GUM combines them."""

    @property
    def km(self) -> Samples:
        return root_sum_square(self.km_terms)

    @property
    def u95(self) -> Samples:
        return COVERAGE_95 * root_sum_square(self.budget)

    @property
    def relative_uncertainty(self) -> float:
        """The standard uncertainty of the record's scale: of every source that does not average out."""
        lasting = root_sum_square({name: u for name, u in self.budget.items() if name not in ("noise", "smoothing")})
        return float(np.nansum(lasting * np.abs(self.value)) / np.nansum(self.value**2))


def root_sum_square(budget: Budget) -> Samples:
    return np.sqrt(sum(term**2 for term in budget.values()))
