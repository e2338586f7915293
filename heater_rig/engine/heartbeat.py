"""How long the guards may go without running before control counts as lost."""

from heater_rig.engine.acquisition import FIRST_SAMPLE_SECONDS
from heater_rig.planning.reaction import tick_seconds
from heater_rig.settings.rig import Rig

SPARE_SECONDS = 0.15
"""The time allowed for the engine's own work, on top of its wait for samples."""
STALLED_CALL_SECONDS = 0.25
"""The time by which a call to the DAQ's driver may outlast its timeout."""
RESCUE_SECONDS = 0.3
"""The thermocouple's lag, and the time that the parent takes to notice, connect and switch off."""


class Heartbeat:
    def __init__(self, rig: Rig, rate: float) -> None:
        self._shortest = tick_seconds(rate) + SPARE_SECONDS
        self.longest = self._shortest + rig.limits.late_data_s + STALLED_CALL_SECONDS
        """One turn of the guards' loop at its slowest."""
        self.while_off = self.longest + FIRST_SAMPLE_SECONDS + 4 * rig.supply.timeout_s
        """With the output off there is time for a slow first sample, or for two attempts to reach the supply."""

    def while_on(self, seconds_to_damage: float) -> float:
        """The longest, unless the heater cannot wait for that."""
        return min(self.longest, max(self._shortest, seconds_to_damage - RESCUE_SECONDS))
