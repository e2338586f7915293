"""The supply's output during a run: what it was told, whether it agrees, and off until it says so."""

import math
from collections import deque
from contextlib import suppress

from drivers.interfaces import Daq, InstrumentError, Supply, SupplyState
from heater_rig.engine.guards.heater import Commanded
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.recorder import Recorder
from heater_rig.engine.setpoints import Setpoints

BY_HAND = "THE OUTPUT MAY STILL BE ON. The supply does not confirm that it is off: SWITCH IT OFF BY HAND NOW."
CONFIRMED = "The supply has now confirmed that its output is off."
ERROR_QUEUE_SECONDS = 1.0


class Output:
    def __init__(self, supply: Supply, daq: Daq, setpoints: Setpoints, recorder: Recorder, delay: float) -> None:
        self._supply, self._daq, self._setpoints, self._recorder = supply, daq, setpoints, recorder
        self._acting = max(0.4, 2.5 * delay + 0.1)
        """How long a setpoint may go on showing in the measurement, once the next one has been taken."""
        protection = setpoints.protection
        self._expected = {"voltage": protection.voltage, "current": protection.current}
        self._sent: deque[tuple[float, float]] = deque([(-math.inf, 0.0)])
        self._errors_read = -math.inf
        self.on = False
        """Whether the output is meant to be on."""
        self.confirmed_off = True
        self._alarmed = False

    def commanded(self, time: float) -> Commanded:
        while len(self._sent) > 1 and self._sent[1][0] < time - self._acting:
            self._sent.popleft()
        acting = [value for _, value in self._sent]
        return Commanded(min(acting), max(acting))

    def switch_on(self) -> None:
        self.on, self.confirmed_off = True, False
        self._recorder.command("output", 1)
        self._supply.switch_on()

    def follow(self, now: float) -> None:
        """Check the supply, and send the setpoint for this very moment. Those that it was too slow for are skipped."""
        quantity, change = self._setpoints.quantity, {}
        if self.on and (value := round(self._setpoints.at(now), 4)) != self._expected[quantity]:
            change[quantity] = value
            self._recorder.command(quantity, value, now)
        try:
            self._compare(self._supply.exchange(**change))
        finally:  # a slow reply means that the last setpoint went on acting for that much longer
            self._sent.extend((self._recorder.now, value) for value in change.values())
        self._expected |= change
        if self.on and now > self._errors_read + ERROR_QUEUE_SECONDS:
            self._errors_read = now
            self._read_errors()

    def switch_off(self, now: float, supply_lost: bool = False) -> None:
        """One attempt, after which `confirmed_off` says how it went."""
        was_on, self.on, self.confirmed_off = self.on, False, False
        if supply_lost:
            self.inhibit()
        try:
            self._supply.switch_off()
            self.confirmed_off = True
        except InstrumentError:
            self.inhibit()
        self._sent.append((now, 0.0))
        if was_on:
            self._recorder.command("output", 0, now)
        if self._alarmed == self.confirmed_off:
            self._alarmed = not self.confirmed_off
            self._recorder.event("alarm", *(("by_hand", BY_HAND) if self._alarmed else ("confirmed", CONFIRMED)))

    def zero(self) -> None:
        """Leave no setpoint behind for the next finger on the front panel."""
        if self.confirmed_off:
            with suppress(InstrumentError):
                self._supply.exchange(**{self._setpoints.quantity: 0.0})

    def read_back(self) -> None:
        for name, value in zip(("measured_voltage", "measured_current"), self._supply.measure(), strict=True):
            self._recorder.command(name, value)

    def inhibit(self) -> None:
        with suppress(InstrumentError):
            self._daq.inhibit()

    def is_back_on(self) -> bool:
        try:
            return self._supply.exchange().output
        except InstrumentError:
            return False

    def _compare(self, state: SupplyState) -> None:
        if state.trips:
            raise Trip("supply_protection", f"The supply's own protection tripped: {' and '.join(state.trips)}.")
        found = {"voltage": state.voltage, "current": state.current}
        changes = [
            f"its {name} is set to {found[name]:g}, not {wanted:g}"
            for name, wanted in self._expected.items()
            if abs(found[name] - wanted) > 0.002 * wanted + (0.06 if name == "voltage" else 0.015)
        ]
        if state.output != self.on:
            changes.append(f"its output is {'on' if state.output else 'off'}")
        if changes:
            raise Trip("second_client", f"Another program or the front panel changed the supply: {changes[0]}.")

    def _read_errors(self) -> None:
        if errors := self._supply.errors(patient=False):
            raise Trip("supply_error", f"The supply reports an error: {errors[0]}.")
