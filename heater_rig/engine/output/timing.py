"""How long this supply takes over its commands."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.clock import Clock
from drivers.interfaces import Supply

TRIES = 2


@dataclass(frozen=True)
class SupplyTiming:
    """The seconds that a supply takes over each kind of command."""

    setting: float
    query: float
    error_query: float
    """The quickest query, which shows that a setting has been dealt with."""

    @property
    def interval(self) -> float:
        """The mean time between setpoints that keep changing, with the read-backs among them."""
        return self.setting + (self.query + self.error_query) / 2

    @property
    def least_delay(self) -> float:
        """What `supply.delay_s` would be if the output followed at once."""
        return self.setting + self.interval / 2

    @property
    def switch_off(self) -> float:
        """From a guard's finding to the output being off, at worst: the command in progress, and then "off"."""
        return max(self.query, self.setting) + self.setting


def measure_timing(supply: Supply, clock: Clock) -> SupplyTiming:
    """Time the supply's commands. Its output must be off, and its setpoints zero."""

    def quickest(exchange: Callable[[], object]) -> float:
        times = []
        for _ in range(TRIES):
            began = clock.now()
            exchange()
            times.append(clock.now() - began)
        return min(times)

    def set_and_confirm() -> None:
        supply.send_setpoint("voltage", 0.0)
        supply.read_error()

    error_query = quickest(supply.read_error)
    setting = max(quickest(set_and_confirm) - error_query, 0.0)
    return SupplyTiming(setting=setting, query=quickest(supply.read_output), error_query=error_query)
