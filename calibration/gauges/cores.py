"""Share the channels of a large record among the processor's cores."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from calibration.samples import Samples

FEWEST_SAMPLES = 1_000_000
"""One pass over fewer samples is done before a thread has started."""
Result = TypeVar("Result")


def in_shares(work: Callable[[slice], Result], count: int, workers: int | None, shortest: float = 0.02) -> list[Result]:
    """Return the results of the work on shares of `count` items, done by so many cores or by all.

    Neighbours stay together, so that two cores do not wait for the same fresh page of a result. The shares get
    shorter, down to `shortest` of a core's work, so that a core that was held up keeps no other waiting at the end.
    """
    cores = min(count, workers or os.cpu_count() or 1)
    if cores == 1:
        return [work(slice(count))]
    shares = []
    first = 0
    while first < count:
        length = max((count - first) // (2 * cores), math.ceil(shortest * count / cores))
        shares.append(slice(first, first + length))
        first += length
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(work, shares))


def of_each_row(work: Callable[[Samples], np.ndarray], rows: Samples, workers: int | None) -> np.ndarray:
    """Return what `work` gives for each row, on several cores if the rows are long."""
    if rows.size < FEWEST_SAMPLES:
        return work(rows)
    return np.concatenate(in_shares(lambda some: work(rows[some]), len(rows), workers, shortest=1.0))
