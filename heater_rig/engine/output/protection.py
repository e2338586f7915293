"""The supply's own limits for a run: a little above what the run needs."""

from drivers.interfaces import Protection
from heater_rig.planning.forecast import KNOWN_ENOUGH, Forecast
from heater_rig.planning.plan import Plan

MARGIN = 1.2
"""The supply's limits lie this factor above the forecast, which leaves room for the 15 % that control may add."""
MARGIN_WITHOUT_CALIBRATION = 1.5
"""The factor for a heater whose resistance is a data sheet's, and may be 25 % lower."""


def _margin(plan: Plan) -> float:
    return MARGIN_WITHOUT_CALIBRATION if plan.calibration.capacity_margin(plan.rig) > KNOWN_ENOUGH else MARGIN


def most_volts(plan: Plan, forecast: Forecast) -> float:
    """The highest voltage that this run may be given."""
    rating = plan.rig.supply.max_voltage_V
    if plan.manual:
        return rating
    needed = float(forecast.voltage.max())
    if plan.profile.quantity == "voltage":
        needed = max(needed, plan.profile.peak(plan.duration))
    return min(_margin(plan) * needed + rating / 150, rating)


def protection_for(plan: Plan, forecast: Forecast) -> Protection:
    supply = plan.rig.supply
    volts = most_volts(plan, forecast)
    over_voltage = min(1.1 * volts + supply.max_voltage_V / 150, 1.09 * supply.max_voltage_V)
    if plan.setting == "current":
        # The over-current protection trips on entering constant current, which is where this run lives.
        return Protection(voltage=volts, current=0.0, over_voltage=over_voltage, trip_on_current=False)
    needed = supply.max_current_A if plan.manual else float(forecast.current.max())
    amperes = min(MARGIN * _margin(plan) * needed + supply.max_current_A / 50, supply.max_current_A)
    return Protection(voltage=0.0, current=amperes, over_voltage=over_voltage, trip_on_current=True)
