"""Trip only once something has been wrong for several ticks in a row."""

from collections import Counter


class Streaks:
    def __init__(self) -> None:
        self._lengths: Counter[str] = Counter()

    def lasts(self, rule: str, wrong: bool, ticks: int) -> bool:
        """Count this tick, and say whether the rule has now been broken for that many."""
        self._lengths[rule] = self._lengths[rule] + 1 if wrong else 0
        return self._lengths[rule] >= ticks
