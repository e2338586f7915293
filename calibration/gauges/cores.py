"""Share the channels of a large record among the processor's cores."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from calibration.samples import Samples

FEWEST_SAMPLES = 1_000_000
"""One pass over fewer is done before a thread has started."""
Result = TypeVar("Result")
Other = TypeVar("Other")


def in_shares(work: Callable[[slice], Result], count: int, workers: int | None, shortest: float = 0.02) -> list[Result]:
    """The work on `count` items, by so many cores or by all.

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
    """`work` gives a result for each row that it gets."""
    if rows.size < FEWEST_SAMPLES:
        return work(rows)
    return np.concatenate(in_shares(lambda some: work(rows[some]), len(rows), workers, shortest=1.0))


def side_by_side(first: Callable[[], Result], second: Callable[[], Other], workers: int | None) -> tuple[Result, Other]:
    """Both results. Unless there is only one worker, the second is worked out on a thread meanwhile."""
    if workers == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        meanwhile = pool.submit(second)
        return first(), meanwhile.result()
