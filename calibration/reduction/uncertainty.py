"""The Kline–McClintock terms and the GUM budget (JCGM 100) of both fluxes."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from calibration.model.balances import Budget, Flux, HeaterBalance, SlugBalance
from calibration.model.cell import Cell, Heater
from calibration.reduction.rates import Rates
from calibration.samples import COVERAGE_95, Samples

LAG_KNOWN_TO = 0.2
"""The relative standard uncertainty of a foil thermocouple's lag."""


@dataclass(frozen=True)
class KlineMcClintock:
    """Relative half-widths. The defaults are those of Frankel, Chen and Mathew (2018)."""

    power: float = 0.01
    capacity: float = 0.05
    rate: float = 0.05
    insulation: float = 0.10
    area: float = 0.02


@dataclass(frozen=True)
class Uncertainties:
    """Relative standard uncertainties of what is stated and not identified."""

    voltage_gain: float = 0.002
    current_gain: float = 0.003
    temperature_gain: float = 0.004
    """Of a temperature rise; independent between sensors."""
    area: float = 0.003
    slug_capacity: float = 0.005
    insulation_share: float = 0.02
    """Of β and β̄."""
    assumed_capacity: float = 0.02
    """Of C(T), where the calibration has no covariance."""
    assumed_insulation: float = 0.05
    """Of λ, likewise."""
    km: KlineMcClintock = KlineMcClintock()

    @property
    def power_gain(self) -> float:
        return hypot(self.voltage_gain, self.current_gain)

    @property
    def identified_gain(self) -> float:
        """What the instruments add to an identified C, λ or G, which all go as power over temperature rise."""
        return hypot(self.power_gain, self.temperature_gain)


def insulation_u95(heater: Heater, stated: Uncertainties) -> float:
    """The 95 % half-width of λ."""
    if heater.covariance is None:
        return COVERAGE_95 * stated.assumed_insulation * heater.insulation
    index = len(heater.capacity)
    return COVERAGE_95 * hypot(heater.covariance[index, index] ** 0.5, stated.identified_gain * heater.insulation)


def capacity_u95(heater: Heater, stated: Uncertainties, temperature: Samples) -> Samples:
    """The 95 % half-width of C(T)."""
    capacity = heater.heat_capacity(temperature)
    if heater.covariance is None:
        return COVERAGE_95 * stated.assumed_capacity * capacity
    count = len(heater.capacity)
    fitted = _propagate([temperature**n for n in range(count)], heater.covariance[:count, :count])
    return COVERAGE_95 * np.hypot(fitted, stated.identified_gain * capacity)


def heater_flux(
    balance: HeaterBalance, rates: Rates, blur: Samples, heater: Heater, cell: Cell, stated: Uncertainties
) -> Flux:
    """`blur` is what the smoothing took from the measured power, in watts."""
    km, delivered = stated.km, balance.delivered
    km_terms = {
        "power": km.power * balance.power,
        **_km_terms(km, balance.stored, balance.insulation_loss + balance.lead_loss, delivered),
    }
    if heater.covariance is None:
        instruments = {
            "power gain": stated.power_gain * balance.power,
            "temperature gain": stated.temperature_gain * (balance.power - delivered),
            "calibration": np.hypot(
                stated.assumed_capacity * balance.stored, stated.assumed_insulation * balance.insulation_loss
            ),
        }
    else:
        # The same instruments identified C, λ and G: a gain in power scales all terms alike, and one in
        # temperature cancels.
        sensitivities = [
            *(rates.rate * rates.temperature**n for n in range(len(heater.capacity))),
            balance.insulation_loss / heater.insulation,
            rates.rise,
            rates.stored_rate,
            heater.insulation * cell.heater_share * rates.slope_history,
        ]
        instruments = {
            "power gain": stated.power_gain * delivered,
            "calibration": _propagate(sensitivities, heater.covariance),
        }
    budget = {
        "noise": np.hypot(rates.noise, rates.power_noise),
        **instruments,
        **_shared(stated, blur, balance.insulation_loss, delivered),
    }
    return _per_area(delivered, km_terms, budget, cell)


def slug_flux(
    balance: SlugBalance, rates: Rates, blur: Samples, heater: Heater, cell: Cell, stated: Uncertainties
) -> Flux:
    received = balance.received
    relative_lambda = insulation_u95(heater, stated) / COVERAGE_95 / heater.insulation
    budget = {
        "noise": rates.noise,
        "temperature gain": stated.temperature_gain * received,
        "slug capacity": stated.slug_capacity * balance.stored,
        # The slug's foil is taken to lag as the heater's does, within a fifth.
        "calibration": np.hypot(
            relative_lambda * balance.insulation_loss, LAG_KNOWN_TO * heater.sensor_lag * rates.stored_rate
        ),
        **_shared(stated, blur, balance.insulation_loss, received),
    }
    return _per_area(received, _km_terms(stated.km, balance.stored, balance.insulation_loss, received), budget, cell)


def _km_terms(km: KlineMcClintock, stored: Samples, loss: Samples, net: Samples) -> Budget:
    return {
        "capacity": km.capacity * stored,
        "rate": km.rate * stored,
        "insulation": km.insulation * loss,
        "area": km.area * net,
    }


def _shared(stated: Uncertainties, blur: Samples, loss: Samples, net: Samples) -> Budget:
    # The flux follows the power, so smoothing takes from it at most what it takes from the power.
    return {
        "smoothing": blur / COVERAGE_95,
        "insulation share": stated.insulation_share * loss,
        "area": stated.area * net,
    }


def _per_area(watts: Samples, km_terms: Budget, budget: Budget, cell: Cell) -> Flux:
    km_terms, budget = ({name: np.abs(term) / cell.face_area for name, term in b.items()} for b in (km_terms, budget))
    return Flux(watts / cell.face_area, km_terms, budget)


def _propagate(sensitivities: list[Samples], covariance: Samples) -> Samples:
    rows = np.array(sensitivities)
    return np.sqrt(np.maximum(np.sum(rows * (covariance @ rows), axis=0), 0))
