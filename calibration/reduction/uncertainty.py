"""The Kline–McClintock terms and the GUM budget (JCGM 100) of both fluxes."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from calibration.model.balances import Budget, HeaterBalance, SlugBalance, heater_losses
from calibration.model.heater import INSULATION, SENSOR_LAG, Heater, Term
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
    gauge_gain: float = 0.002
    """Of the volts of a gauge that is being calibrated."""
    area: float = 0.003
    slug_capacity: float = 0.005
    insulation_share: float = 0.02
    """Of β and β̄."""
    assumed_capacity: float = 0.02
    """Of C(T), where the calibration has no covariance."""
    assumed_insulation: float = 0.05
    """Of λ, likewise."""
    power_drift: float = 0.0
    """Of the power, from a change of the shunt or the divider since the calibration."""
    km: KlineMcClintock = KlineMcClintock()

    @property
    def power_gain(self) -> float:
        return hypot(self.voltage_gain, self.current_gain)

    @property
    def identified_gain(self) -> float:
        """What the instruments add to an identified C, λ or G, which all go as power over temperature rise."""
        return hypot(self.power_gain, self.temperature_gain)


NOISE_ALONE = Uncertainties(voltage_gain=0, current_gain=0, temperature_gain=0)


def term_u95(heater: Heater, term: Term, stated: Uncertainties) -> float:
    """The 95 % half-width of an identified term."""
    gains = stated.identified_gain * heater.value(term) if term.follows_gains else 0.0
    return COVERAGE_95 * hypot(heater.deviation(term.name), gains)


def insulation_u95(heater: Heater, stated: Uncertainties) -> float:
    """The 95 % half-width of λ, whether it was identified or assumed."""
    if heater.covariance is None:
        return COVERAGE_95 * stated.assumed_insulation * heater.insulation
    return term_u95(heater, INSULATION, stated)


def capacity_u95(heater: Heater, stated: Uncertainties, temperature: Samples) -> Samples:
    """The 95 % half-width of C(T), likewise."""
    capacity = heater.heat_capacity(temperature)
    if heater.covariance is None:
        return COVERAGE_95 * stated.assumed_capacity * capacity
    fitted = heater.propagate({name: temperature**power for power, name in enumerate(heater.capacity_names)})
    return COVERAGE_95 * np.hypot(fitted, stated.identified_gain * capacity)


def heater_km_terms(balance: HeaterBalance, km: KlineMcClintock) -> Budget:
    """In watts, like every budget here."""
    losses = balance.insulation_loss + balance.lead_loss
    return {"power": km.power * balance.power, **_km_terms(km, balance.stored, losses, balance.delivered)}


def slug_km_terms(balance: SlugBalance, km: KlineMcClintock) -> Budget:
    return _km_terms(km, balance.stored, balance.insulation_loss, balance.received)


def balance_sensitivities(heater: Heater, share: float, rates: Rates) -> dict[str, Samples]:
    """How the watts that the heater stores and loses change with each of its parameters. `share` is β."""
    found = {name: rates.rate * rates.temperature**power for power, name in enumerate(heater.capacity_names)}
    losses = heater_losses(heater, share, rates)
    for term in heater.terms:
        if term is SENSOR_LAG:
            found[term.name] = rates.stored_rate
        elif not term.solid_only:
            found[term.name] = (heater_losses(heater.nudged(term), share, rates) - losses) / term.nudge
    return found


def heater_budget(
    balance: HeaterBalance, rates: Rates, blur: Samples, heater: Heater, share: float, stated: Uncertainties
) -> Budget:
    """`blur` is what the smoothing took from the measured power."""
    delivered = balance.delivered
    budget = {"noise": np.hypot(rates.noise, rates.power_noise)}
    if heater.covariance is None:
        budget["power gain"] = stated.power_gain * balance.power
        budget["temperature gain"] = stated.temperature_gain * (balance.power - delivered)
        budget["calibration"] = np.hypot(
            stated.assumed_capacity * balance.stored, stated.assumed_insulation * balance.insulation_loss
        )
    else:
        # The same instruments identified C, λ and G: a gain in power scales all terms alike, and one in
        # temperature cancels.
        budget["power gain"] = stated.power_gain * delivered
        budget["calibration"] = heater.propagate(balance_sensitivities(heater, share, rates))
    return budget | _common_terms(stated, rates, blur, balance.insulation_loss, delivered)


def slug_budget(balance: SlugBalance, rates: Rates, blur: Samples, heater: Heater, stated: Uncertainties) -> Budget:
    relative_lambda = insulation_u95(heater, stated) / COVERAGE_95 / (heater.insulation or 1.0)
    # The slug's foil is taken to lag as the heater's does, within a fifth.
    from_lag = LAG_KNOWN_TO * heater.sensor_lag * rates.stored_rate
    return {
        "noise": rates.noise,
        "temperature gain": stated.temperature_gain * balance.received,
        "slug capacity": stated.slug_capacity * balance.stored,
        "calibration": np.hypot(relative_lambda * balance.insulation_loss, from_lag),
        **_common_terms(stated, rates, blur, balance.insulation_loss, balance.received),
    }


def per_area(budget: Budget, face_area: float) -> Budget:
    """From watts to W/m²."""
    return {name: np.abs(term) / face_area for name, term in budget.items()}


def _km_terms(km: KlineMcClintock, stored: Samples, loss: Samples, net: Samples) -> Budget:
    return {
        "capacity": km.capacity * stored,
        "rate": km.rate * stored,
        "insulation": km.insulation * loss,
        "area": km.area * net,
    }


def _common_terms(stated: Uncertainties, rates: Rates, blur: Samples, loss: Samples, net: Samples) -> Budget:
    # The flux follows the power, so smoothing takes from it at most what it takes from the power.
    return {
        "smoothing": blur / COVERAGE_95,
        "record's end": rates.end_error,
        "insulation share": stated.insulation_share * loss,
        "area": stated.area * net,
    }
