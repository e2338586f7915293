"""What each model of the heater gets wrong by itself, as part of the budget. docs/methods.md has the evidence."""

import numpy as np

from calibration.kernels.modes import Convolution, Modes
from calibration.model.balances import CORNER_KNOWN_TO, Budget, HeaterBalance, corner_conductance
from calibration.model.cell import Cell, Mounting
from calibration.model.heater import CONDUCTIVITY, ROOM, TRACE_MARGIN, Heater
from calibration.reduction.rates import Rates
from calibration.reduction.solid_rates import CONTACT, causes_of
from calibration.reduction.uncertainty import Uncertainties, balance_sensitivities, heater_budget
from calibration.samples import COVERAGE_95, Samples

OF_STORED = 0.004
"""The solid model's standard error, as a part of the heat that it stores."""
OF_OFFSET = 0.04
"""The same, as a part of what it adds for the thermocouple's place."""
OF_CORRECTION = 0.15
"""The same, as a part of what the measurement had to correct."""
OF_UNSETTLED = 0.012
"""The same, as a part of the flux that has not settled yet, and is too fast for the thermocouple to confirm."""
OF_EXCESS = 0.04
"""The same, as a part of the flux at a spot beyond the mean, and again of what that was a moment ago."""
OF_UNSETTLED_EXCESS = 0.14
"""The same, as a part of that excess which has not settled yet."""
OF_LAG = 0.15
"""The part by which the lag of the heater's own foil may have changed, as its bond ages."""
OF_SLUG_OFFSET = 0.15
"""The same, as a part of the slug's correction, which knows neither the power nor the fitted contact."""
UNEVEN_HEATING = 0.047
"""The standard uncertainty of the heating at a spot, from a trace and a paste that are not even, as a share of the
mean. It reaches the sample as one wave across the face does. Copper gets 3.3 %. Tuned on solutions with a
serpentine trace, a cold patch and wedged paste, and on the benches of benchmarks/fixtures.py."""
UNIDENTIFIED = {TRACE_MARGIN.name: 0.6, CONDUCTIVITY.name: 0.25}
"""Relative standard uncertainties of a solid heater that has no covariance."""

SPREAD = 0.009
"""A thermocouple typically lies this many kelvin from the heater's mean, for each watt over k·thickness."""
WIDE_SPREAD = 0.013
"""The same as a standard error, with traces that are uneven and stop up to a tenth of a side short of the edges."""
UNSPREAD = 0.35
PULSE_SECONDS = 4.0
"""The relative standard error of a C that was identified before heat could spread, and the time a pulse gives it."""
LAMBDA_FOR_CAPACITY = 0.2
"""The error of λ that makes up for one of C, in 1/√s. All five were tuned on the cells of benchmarks/solid.py."""
OUT_OF_DEPTH = 0.05
"""The part of the peak flux that the lumped model's own 95 % half-width may reach without a warning."""


def solid_budgets(
    balance: HeaterBalance, rates: Rates, heater: Heater, cell: Cell, mounting: Mounting, stated: Uncertainties
) -> dict[str, Budget]:
    """Of the flux times the face's area: its "mean", at the "centre", and over the "gauge" if there is one."""
    solid = rates.solid
    shared = heater_budget(balance, rates, solid["bend"] / 2, heater, cell.heater_share, stated)
    shared["insulation share"] = np.hypot(shared["insulation share"], _corner_error(rates, heater, cell))
    shared["noise"] = rates.noise
    shared["sensor lag"] = OF_LAG * heater.sensor_lag * rates.stored_rate
    of_the_balance = balance_sensitivities(heater, cell.heater_share, rates)
    nothing = np.zeros(len(rates.time))

    def budget_at(spot: str) -> Budget:
        budget = dict(shared)
        excess = solid.get(spot, nothing)
        change_by = {
            cause: solid[f"offset by {cause}"] + solid.get(f"{spot} by {cause}", nothing) for cause in causes_of(heater)
        }
        if heater.covariance is None:
            assumed = [share * heater.values[name] * change_by[name] for name, share in UNIDENTIFIED.items()]
            budget["calibration"] = np.linalg.norm([budget["calibration"], *assumed], axis=0)
            budget["power gain"] = stated.power_gain * (balance.power + excess)
        else:
            of_the_field = {name: -change for name, change in change_by.items() if name != CONTACT}
            budget["calibration"] = heater.propagate(of_the_balance | of_the_field)
            budget["power gain"] = stated.power_gain * (balance.delivered + excess)
        budget["area"] = stated.area * (balance.delivered + excess)
        budget["contact"] = mounting.contact_uncertainty * change_by[CONTACT]
        own_errors = [
            OF_OFFSET * solid["offset"],
            OF_CORRECTION * solid["correction"],
            OF_UNSETTLED * solid["unsettled flow"],
            OF_STORED * balance.stored,
            OF_EXCESS * excess,
            OF_EXCESS * solid.get(f"recent {spot}", nothing),
            OF_UNSETTLED_EXCESS * solid.get(f"unsettled {spot}", nothing),
        ]
        budget["model"] = np.linalg.norm(own_errors, axis=0)
        if spot != "mean":
            budget["trace and paste"] = UNEVEN_HEATING * solid["wave"]
        if spot == "gauge":
            budget["non-uniformity"] = solid["unevenness"]
        return budget

    return {spot: budget_at(spot) for spot in ("mean", "centre", "gauge") if spot != "gauge" or cell.gauge}


def with_solid_slug_errors(budget: Budget, rates: Rates, heater: Heater, cell: Cell) -> Budget:
    """The slug's budget in watts, with what the solid model adds to it."""
    margin = UNIDENTIFIED[TRACE_MARGIN.name]
    if heater.covariance is not None:
        margin = min(margin, heater.deviation(TRACE_MARGIN.name) / max(heater.trace_margin, 1e-6))
    return budget | {
        "insulation share": np.hypot(budget["insulation share"], _corner_error(rates, heater, cell)),
        "paste": cell.paste_uncertainty * rates.rate,
        "model": np.hypot(OF_SLUG_OFFSET, margin) * rates.solid["offset"],
    }


def _corner_error(rates: Rates, heater: Heater, cell: Cell) -> Samples:
    return CORNER_KNOWN_TO * corner_conductance(heater, cell) * rates.rise


class LumpedError:
    """How far one temperature may misjudge the heat that is stored, in watts, block by block.

    A thermocouple lies off the mean by a resistance times the power, once heat has had time to spread. The balance
    takes the change of that offset for stored heat, and the identification took some of it for the lag and for C.
    """

    def __init__(self, heater: Heater, cell: Cell, on_slug: bool) -> None:
        self._cell = cell
        self._capacity = abs(float(heater.heat_capacity(np.array(np.mean(heater.calibrated_range)))))
        self._slug_capacity = float(np.polyval(cell.slug_capacity[::-1], ROOM))
        slug_sheet = cell.slug_conductivity * cell.slug_mass / (cell.slug_density * cell.face_area)
        self._of_slug = WIDE_SPREAD / slug_sheet
        spreading_time = cell.spreading_time(self._capacity)
        # A slug spreads the heat too, through the paste. That helps only a heater that is quick by itself.
        helping = on_slug / (1 / slug_sheet + 4 * np.pi**2 / cell.contact_conductance) / (1 + spreading_time**2)
        self._of_heater = float(np.hypot(WIDE_SPREAD / (cell.ceramic_sheet + helping), cell.through_resistance / 6))
        self._identified = float(np.hypot(WIDE_SPREAD / cell.ceramic_sheet, cell.through_resistance / 6))
        self._of_stored = UNSPREAD * spreading_time / (spreading_time + PULSE_SECONDS)
        if on_slug:
            spreading_time = cell.spreading_time(self._capacity + self._slug_capacity, slug_sheet)
        # On a sample that conducts poorly, part of the offset builds up far more slowly.
        rates = np.array([1.0, 0.25]) / spreading_time
        shares = np.array([1.0, 0.0] if on_slug else [0.5, 0.6])
        self._settling = Convolution(Modes(rates=rates, weights=shares * rates))
        self._worst = self._peak = self._fastest = 0.0
        self._worst_time = np.nan

    def push(self, rates: Rates, delivered: Samples) -> tuple[Samples, Samples]:
        """Return the standard errors of the heater's balance and of the slug's."""
        change = np.abs(self._settling.push(rates.time, np.nan_to_num(rates.power)))
        heater = np.hypot(self._capacity * self._of_heater * change, self._of_stored * np.nan_to_num(rates.stored))
        loss = LAMBDA_FOR_CAPACITY * self._of_stored * self._capacity * np.nan_to_num(rates.history)
        heater = np.hypot(heater, self._cell.heater_share * loss)
        if heater.max() > self._worst:
            self._worst = float(heater.max())
            self._worst_time = float(rates.time[heater.argmax()])
        self._peak = max(self._peak, float(np.nan_to_num(delivered).max()))
        self._fastest = max(self._fastest, float(np.nan_to_num(rates.rate).max()))
        # The slug's foil is given the heater's lag, with whatever offset went into that.
        by_lag = self._identified * self._capacity / (self._capacity + self._slug_capacity)
        slug = self._slug_capacity * np.hypot(self._of_slug, by_lag) * change
        slug = np.hypot(slug, self._cell.slug_share * loss)
        return heater, np.hypot(slug, self._cell.paste_uncertainty * rates.rate)

    @property
    def notes(self) -> list[str]:
        if not COVERAGE_95 * self._worst > OUT_OF_DEPTH * self._peak > 0:
            return []
        biot = self._cell.contact_conductance * self._cell.through_resistance
        return [
            f"The lumped model is out of its depth: at a Biot number of {biot:.2g}, "
            f"{self._peak / self._cell.face_area / 1e4:.3g} W/cm² and {self._fastest:.3g} K/s the heater is not at one "
            f"temperature, and at {self._worst_time:.4g} s the band is wider by "
            f"{100 * COVERAGE_95 * self._worst / self._peak:.0f} % of the peak. For the solid model, give the heater's "
            "size in [cell] and identify it again."
        ]
