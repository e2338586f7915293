"""Read on a second thread, so that the disk and the checksums do not wait for the reduction."""

import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from heater_rig.analysis.setup import Block


@contextmanager
def read_ahead(blocks: Iterator[Block], most: int) -> Iterator[Iterator[Block]]:
    """The reading begins at once, keeps at most so many blocks ready, and ends with the `with` statement."""
    ready: queue.Queue[Block | Exception | None] = queue.Queue(most)
    unwanted = threading.Event()

    def read() -> None:
        try:
            for block in blocks:
                ready.put(block)
                if unwanted.is_set():
                    return
            ready.put(None)
        except Exception as error:
            ready.put(error)

    def take() -> Iterator[Block]:
        while (block := ready.get()) is not None:
            if isinstance(block, Exception):
                raise block
            yield block

    threading.Thread(target=read, daemon=True).start()
    try:
        yield take()
    finally:
        unwanted.set()
        while not ready.empty():
            ready.get()
