"""The one thread that uses the bench. The GUI thread only hands it jobs, and stops it."""

import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, assert_never

from gui.state.log import log

if TYPE_CHECKING:
    from heater_rig.control.bench import Bench
    from heater_rig.runfile import Event
    from heater_rig.settings.rig import Rig


@dataclass(frozen=True)
class BenchJob:
    rig: "Rig"
    speed: float
    work: Callable[["Bench"], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    """Like `done`, it is called on the rig's thread."""
    connect: bool = True


class Order(Enum):
    DISCONNECT = auto()
    END = auto()


class RigThread:
    """Connects for the first job, and again when the rig or the simulated speed has changed."""

    def __init__(self, on_event: Callable[["Event"], None], seed: int | None = None) -> None:
        self._on_event = on_event
        self._seed = seed
        self._jobs: queue.SimpleQueue[BenchJob | Order] = queue.SimpleQueue()
        self._bench: Bench | None = None
        self._connected_as: tuple[Rig, float] | None = None
        self._stopped = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="rig", daemon=True)
        self._thread.start()

    @property
    def found(self) -> dict[str, Any]:
        """What answered; empty while nothing is connected."""
        bench = self._bench
        return bench.found if bench else {}

    def submit(self, job: BenchJob) -> None:
        self._jobs.put(job)

    def stop(self) -> None:
        """It also holds for a job that is still waiting or connecting."""
        with self._lock:
            self._stopped = True
            if self._bench:
                self._bench.stop()

    def release(self) -> None:
        with self._lock:
            self._stopped = False
            if self._bench:
                self._bench.release()

    def disconnect(self) -> None:
        self._jobs.put(Order.DISCONNECT)

    def close(self, patience: float) -> None:
        self.stop()
        self._jobs.put(Order.END)
        self._thread.join(patience)

    def _serve(self) -> None:
        while True:
            match job := self._jobs.get():
                case BenchJob():
                    self._perform(job)
                case Order.DISCONNECT:
                    self._disconnect()
                case Order.END:
                    self._disconnect()
                    return
                case _:
                    assert_never(job)

    def _perform(self, job: BenchJob) -> None:
        try:
            result = job.work(self._connect(job))
        except Exception as error:
            job.failed(error)
        else:
            job.done(result)

    def _connect(self, job: BenchJob) -> "Bench":
        from heater_rig.control.bench import Bench

        speed = job.speed if job.rig.simulated else 1.0
        wanted = (job.rig, speed)
        if job.connect and self._bench and self._connected_as == wanted:
            return self._bench
        self._disconnect()
        if not job.connect:
            return Bench(job.rig, speed)
        seed = self._seed if job.rig.simulated else None
        bench = Bench(job.rig, speed, seed).__enter__()
        bench.on_event = self._on_event
        with self._lock:
            self._bench = bench
            self._connected_as = wanted
            if self._stopped:
                bench.stop()
        log.info("Connected: %s", bench.found)
        return bench

    def _disconnect(self) -> None:
        with self._lock:
            bench = self._bench
            self._bench = None
        try:
            if bench:
                bench.close()
        except Exception:
            log.exception("The rig did not close cleanly")
