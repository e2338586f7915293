"""The one thread that uses the bench. The GUI thread only hands it jobs, and stops it."""

import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gui.log import log

if TYPE_CHECKING:
    from heater_rig.control.bench import Bench
    from heater_rig.runfile import Event
    from heater_rig.settings.rig import Rig


@dataclass(frozen=True)
class Job:
    rig: "Rig"
    speed: float
    work: Callable[["Bench"], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    """Like `done`, it is called on the rig's thread."""


class RigThread:
    """Connects for the first job, and again when the rig or the simulated speed has changed."""

    def __init__(self, hear: Callable[["Event"], None], seed: int | None = None) -> None:
        self._hear, self._seed = hear, seed
        self._jobs: queue.SimpleQueue[Job | bool] = queue.SimpleQueue()
        self._bench: Bench | None = None
        self._connected_as: tuple[Rig, float] | None = None
        self._stopped, self._lock = False, threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="rig", daemon=True)
        self._thread.start()

    @property
    def found(self) -> dict[str, Any]:
        """What answered; empty while nothing is connected."""
        bench = self._bench
        return bench.found if bench else {}

    def submit(self, job: Job) -> None:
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
        self._jobs.put(True)

    def close(self, patience: float) -> None:
        self.stop()
        self._jobs.put(False)
        self._thread.join(patience)

    def _serve(self) -> None:
        while job := self._jobs.get():
            if not isinstance(job, Job):
                self._disconnect()
                continue
            try:
                result = job.work(self._connect(job))
            except Exception as error:
                job.failed(error)
            else:
                job.done(result)
        self._disconnect()

    def _connect(self, job: Job) -> "Bench":
        from gui.heard_bench import HeardBench

        wanted = (job.rig, job.speed if job.rig.simulated else 1.0)
        if self._bench and self._connected_as == wanted:
            return self._bench
        self._disconnect()
        bench = HeardBench(*wanted, self._seed if job.rig.simulated else None, self._hear).__enter__()
        with self._lock:
            self._bench, self._connected_as = bench, wanted
            if self._stopped:
                bench.stop()
        log.info("Connected: %s", bench.found)
        return bench

    def _disconnect(self) -> None:
        with self._lock:
            bench, self._bench = self._bench, None
        try:
            if bench:
                bench.close()
        except Exception:
            log.exception("The rig did not close cleanly")
