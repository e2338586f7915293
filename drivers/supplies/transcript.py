"""A line to a supply that writes down every exchange, holds back what could switch it on, and outlasts a refusal."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from drivers.clock import Clock
from drivers.interfaces import SupplyLost
from drivers.supplies import replies
from drivers.supplies.dialect import Dialect
from drivers.supplies.link import SupplyLink
from drivers.supplies.scpi import ERROR_QUEUE_LENGTH


@dataclass(frozen=True)
class Exchange:
    at_s: float
    took_s: float
    sent: str
    reply: str | None
    """None for a command that has no reply, and for one that failed."""
    failure: str = ""


class Transcriber:
    """The driver sees an empty error queue, so that it goes on. What was in the queue is kept in `refusals`."""

    def __init__(self, link: SupplyLink, dialect: Dialect, clock: Clock) -> None:
        self._link = link
        self._dialect = dialect
        self._clock = clock
        self._began = clock.now()
        self._last_setting = ""
        self.setting_time = link.setting_time
        self.withheld: Collection[str] = {dialect.output_on, "*RST", *dialect.clear_trips}
        """The commands that are never sent. Clearing a trip restores the output that the trip interrupted."""
        self.exchanges: list[Exchange] = []
        self.untried: list[str] = [dialect.output_on]
        self.refusals: list[str] = []

    def write(self, command: str) -> None:
        if command not in self.withheld:
            self._last_setting = command
            self._exchange(command, partial(self._link.write, command))
        elif command not in self.untried:
            self.untried.append(command)

    def query(self, command: str, patient: bool = False) -> str:
        reply = self._exchange(command, partial(self._link.query, command, True)) or ""
        if command != self._dialect.ask_error or not replies.ERROR_CODE.match(reply):
            return reply
        for _ in range(ERROR_QUEUE_LENGTH):
            if not (replies.ERROR_CODE.match(reply) and replies.error(reply)):
                break
            self.refusals.append(f"{self._last_setting}: {reply}")
            reply = self._exchange(command, partial(self._link.query, command, True)) or ""
        return "0"

    def forget_refusals(self) -> None:
        """Empty the supply's error queue of what earlier programs left, without blaming any command of ours."""
        self.query(self._dialect.ask_error)
        self.refusals.clear()

    def lost(self, cause: object) -> SupplyLost:
        return self._link.lost(cause)

    def close(self) -> None:
        self._link.close()

    def _exchange(self, command: str, send: Callable[[], str | None]) -> str | None:
        began = self._clock.now()
        reply = None
        failure = ""
        try:
            reply = send()
        except SupplyLost as error:
            failure = str(error)
            raise
        finally:
            took = self._clock.now() - began
            self.exchanges.append(Exchange(round(began - self._began, 4), round(took, 4), command, reply, failure))
        return reply
