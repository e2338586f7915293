"""Guards that look at the samples themselves: readings that are not valid, and samples that are not new."""

import math
from collections import Counter, deque
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from calibration.samples import Samples
from heater_rig.engine.guards.trip import Trip
from heater_rig.settings.rig.channel import Channel

HOLDS = 16
"""How many successive values must each be held equally long."""


class SignalGuards:
    def __init__(self, channels: list[Channel], staircases: Collection[str]) -> None:
        """`staircases` may rightly repeat their values: the channel that follows the setpoints, and slow inputs."""
        self._channels = channels
        self._repeats = RepeatGuard(channels, staircases)
        self.unreadable: set[str] = set()
        """Channels that are not guarded, and gave a reading that is not valid."""

    def check(self, raw: dict[str, Samples], values: dict[str, Samples], open_inputs: tuple[str, ...]) -> None:
        for channel in self._channels:
            invalid = np.isnan(values[channel.key])
            if channel.key in open_inputs or invalid.any():
                self._invalid(channel, float(raw[channel.key][invalid.argmax()]))
        self._repeats.check(raw)

    def _invalid(self, channel: Channel, reading: float) -> None:
        if not channel.is_guarded:
            self.unreadable.add(channel.key)
        elif channel.input.startswith("thermocouple"):
            raise Trip(
                "open_thermocouple",
                f"The {channel.key} thermocouple is open, reversed, or outside the type {channel.thermocouple_type} "
                f"table (the DAQ gave {reading:.6g}). Check its wires.",
            )
        else:
            raise Trip("over_range", f"The {channel.key} input is past its range. Check its wires, scale and range.")


class RepeatGuard:
    """Trips on any input that is clocked faster than it converts, unless its rig file says `guarded = false`."""

    def __init__(self, channels: list[Channel], staircases: Collection[str]) -> None:
        watched = (channel for channel in channels if channel.role != "marker" and channel.guarded is not False)
        self._holds = {channel.key: _Holds() for channel in watched if channel.key not in staircases}

    def check(self, raw: dict[str, Samples]) -> None:
        for key, holds in self._holds.items():
            if repeats := holds.push(raw[key]):
                raise Trip(
                    "repeated_samples",
                    f"The {key} input gives each value {repeats} times: its module is slower than the rate. Lower it.",
                )


class _Holds:
    """A slow converter holds every value about equally long. A quiet signal on a coarse one holds them irregularly,
    and a slow ramp on one moves by a single step each time."""

    def __init__(self) -> None:
        self._last = math.nan
        self._age = 0
        """Samples for which the last value has been held."""
        self._lengths: deque[int] = deque(maxlen=HOLDS)
        self._steps: deque[float] = deque(maxlen=HOLDS)
        self._finest = math.inf

    def push(self, values: Samples) -> int:
        """How many times each value is repeated, or 0 if they are not."""
        steps = values - np.concatenate([[self._last], values[:-1]])
        changes = steps.nonzero()[0][-HOLDS - 1 :].tolist()
        self._lengths.extend(later - earlier for earlier, later in pairwise([-self._age, *changes]))
        self._steps.extend(np.abs(steps[changes]).tolist())
        self._finest = min([self._finest, *(step for step in self._steps if step > 0)])
        self._last = values[-1]
        self._age = len(values) - changes[-1] if changes else self._age + len(values)
        if len(self._lengths) < HOLDS or (shortest := min(self._lengths)) < 2:
            return 0
        counts = Counter(self._lengths)
        regular = counts[shortest] + counts[shortest + 1] >= HOLDS - 3
        return shortest if regular and max(self._steps) > 2.5 * self._finest else 0
