"""A weighted sum that slides along evenly spaced values."""

from functools import cached_property

import numpy as np

from calibration.samples import Samples

WIDTH = 64
"""Sums in one row of the matrix products."""
FEWEST_FOR_PRODUCTS = 1024


class SlidingSum:
    """Gives what `np.correlate(values, weights)` does, and sooner on long records. No value may be NaN."""

    def __init__(self, weights: Samples) -> None:
        self.weights = weights
        self._rows_spanned = -(-(len(weights) - 1) // WIDTH) + 1

    def __call__(self, values: Samples) -> Samples:
        count = len(values) - len(self.weights) + 1
        if count < FEWEST_FOR_PRODUCTS:
            return np.correlate(values, self.weights)
        rows = -(-count // WIDTH)
        table = np.zeros((rows + self._rows_spanned - 1, WIDTH))
        table.ravel()[: len(values)] = values
        sums = np.zeros((rows, WIDTH))
        for later, square in self._squares.items():
            sums += table[later : later + rows] @ square
        return sums.ravel()[:count]

    @cached_property
    def _squares(self) -> dict[int, Samples]:
        """What a row of values adds to the sums so many rows before it, where that is anything."""
        place = np.arange(self._rows_spanned * WIDTH)[:, None] - np.arange(WIDTH)
        inside = (place >= 0) & (place < len(self.weights))
        squares = np.where(inside, self.weights[place % len(self.weights)], 0.0).reshape(-1, WIDTH, WIDTH)
        return {later: square for later, square in enumerate(squares) if square.any()}
