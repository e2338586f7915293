"""A campaign's operator at the terminal."""

import math
import sys
import time
from collections.abc import Sequence

from calibration.samples import ZERO_CELSIUS
from heater_rig.campaign import Note, PlatePoints, Settling, Step, StepState, Update
from heater_rig.cli.console import say
from heater_rig.cli.live import show_event
from heater_rig.control.updates import SampleBlock
from heater_rig.runfile import Event


class TerminalOperator:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._numbers = {step.name: f"[{number}/{len(steps)}]" for number, step in enumerate(steps, 1)}
        self._running, self._passing, self._shown = "", False, time.monotonic()

    def tell(self, update: Update) -> None:
        if isinstance(update, StepState):
            self._step(update)
        elif isinstance(update, Note):
            self._line(f"warning: {update.text}" if update.warning else f"    {update.text}")
        elif isinstance(update, PlatePoints):
            celsius = update.table["reference"][-1] - ZERO_CELSIUS
            self._line(f"    point {len(update.table)} of {update.wanted}: {celsius:.2f} °C")
        elif isinstance(update, Settling):
            now = update.now
            drift = f", {60 * now.slope:+.2f} K/min" if math.isfinite(now.slope) else ""
            reading = f"{now.temperature - ZERO_CELSIUS:.1f} °C{drift}"
            self._status(f"waiting for {update.what}: {update.waited / 60:.0f} min, {reading}")
        elif isinstance(update, SampleBlock):
            self._status(
                f"{update.values['time'][-1]:.0f} s, heater at {update.values['heater'][-1] - ZERO_CELSIUS:.0f} °C"
            )
        elif isinstance(update, Event) and update.kind != "state":
            self._clear()
            show_event(update)

    def ask(self, request: str) -> bool:
        self._line(f"\a>>> {request}\n    Press Enter when it is done, or type p to pause.")
        answer = sys.stdin.readline() if sys.stdin else ""
        return bool(answer) and answer.strip().lower() in ("", "y", "yes", "ok", "done")

    def _step(self, update: StepState) -> None:
        step = update.step
        if update.state == "running":
            self._running = step.name
            self._line(f"{self._numbers[step.name]} {step.title}")
        elif step.name != self._running:
            self._line(f"{self._numbers[step.name]} {step.title} (finished earlier)")
        elif update.summary:
            self._line(f"    {update.summary}")

    def _status(self, text: str) -> None:
        """Rewritten in place on a terminal, and rare in a log."""
        if time.monotonic() > self._shown + (0.2 if sys.stderr.isatty() else 30):
            self._shown, self._passing = time.monotonic(), sys.stderr.isatty()
            print(f"    {text:<70}", end="\r" if self._passing else "\n", file=sys.stderr, flush=True)

    def _clear(self) -> None:
        if self._passing:
            self._passing = False
            print(" " * 76, end="\r", file=sys.stderr)

    def _line(self, text: str) -> None:
        self._clear()
        say(text)
