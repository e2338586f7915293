"""A first-order lag, as of a thermocouple or a gauge."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from calibration.samples import Samples


class Lag:
    """Lags evenly spaced samples block by block, exactly for straight lines between them. It starts from zero."""

    def __init__(self, step: float, seconds: float) -> None:
        self._decay = float(np.exp(-step / seconds)) if seconds > 0 else 0.0
        self._trail = max(seconds, 0.0) * (1 - self._decay) / step
        self._carried = 0.0

    def push(self, values: Samples) -> Samples:
        if not (self._trail and len(values)):
            return values
        of_previous = self._trail - self._decay
        load = (1 - self._trail) * values
        load[1:] += of_previous * values[:-1]
        load[0] += self._carried
        # The recurrence as a banded triangular system, which spares the slow import of scipy.signal.
        bands = np.tile([1.0, -self._decay], (len(values), 1)).T
        output = dtbtrs(bands, load, uplo="L", diag="U")[0]
        self._carried = self._decay * output[-1] + of_previous * values[-1]
        return output


def lagged(values: Samples, step: float, seconds: float) -> Samples:
    """A whole record behind a lag."""
    return Lag(step, seconds).push(values)
