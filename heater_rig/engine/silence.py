"""How long the engine may be silent before its parent ends it and switches the output off."""

from heater_rig.engine.acquisition import FIRST_SAMPLE_SECONDS
from heater_rig.engine.guards.ticks import TICK_SECONDS
from heater_rig.settings.rig import Rig

SPARE_SECONDS = 0.15
"""For the engine's own work, on top of the longest waits that one turn of its loop may hold."""
RESCUE_SECONDS = 0.3
"""The thermocouple's lag, and the time that the parent takes to notice, connect and switch off."""


class Silence:
    def __init__(self, rig: Rig, rate: float, supply_timeout: float) -> None:
        self._patience = supply_timeout / rig.supply.timeout_s  # above 1 on a bench whose clock waits for us
        self._least = max(TICK_SECONDS, 1 / rate) + SPARE_SECONDS
        exchange = supply_timeout * (1 if rig.supply.resolved_dialect().joins else 2)
        self._turn = self._least + exchange + rig.limits.late_data_s
        self.idle = self._turn + FIRST_SAMPLE_SECONDS + 4 * supply_timeout
        """With the output off there is time for a slow first sample, or for two attempts to reach the supply."""

    def heating(self, seconds_to_damage: float) -> float:
        """One turn of the loop at its slowest, unless the heater cannot wait that long."""
        return min(self._turn, self._patience * max(self._least, seconds_to_damage - RESCUE_SECONDS))
