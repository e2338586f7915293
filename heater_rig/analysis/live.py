"""The fluxes of a record that is being shown. One that cannot be had costs no run and no plot its samples."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from calibration.reduction.reducer import Method, Reduced
from heater_rig.analysis.live_gauges import GaugeRows, LiveGauges
from heater_rig.analysis.reduction import FluxStream
from heater_rig.analysis.scales import corrected
from heater_rig.analysis.setup import Block, Setup, missing_roles
from heater_rig.errors import InputError


@dataclass(frozen=True)
class Ready:
    """What one block made ready. The cell and each gauge trail the samples by a delay of their own."""

    cell: Reduced | None
    gauges: dict[str, GaugeRows]


class LiveFlux:
    """Reduces the heater cell, and every channel that names a gauge file in a run's `metadata`."""

    def __init__(
        self,
        setup: Setup,
        source: str,
        metadata: Mapping[str, str],
        method: Method = "smooth",
        slug_loss: bool = True,
        every: int = 1,
    ) -> None:
        self._setup = setup
        self._gauges = LiveGauges(metadata)
        self.failures: dict[str, str] = {}
        """Why the "cell" or the "gauges" have stopped giving a flux."""
        self.cell: FluxStream | None = None
        """None once it has failed."""
        with self._trying("cell"):
            self.cell = FluxStream(setup, source, method, slug_loss, every)

    @property
    def delay(self) -> float:
        """Seconds by which the cell's flux trails the samples; NaN while there is none."""
        return self.cell.delay if self.cell else math.nan

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.failures.values(), *(self.cell.warnings if self.cell else ()))

    def push(self, block: Block | None, tripped: bool = False) -> Ready:
        """Take the next block. None ends the record, which may have `tripped`."""
        rows = None
        gauges: dict[str, GaugeRows] = {}
        if block and (missing := missing_roles(block)):
            self.failures["cell"] = f"There is no flux, because the record has no {' and no '.join(missing)}."
            self.cell = None
        if self.cell:
            with self._trying("cell"):
                rows = self.cell.finish(tripped) if block is None else self.cell.push(block)
        if "gauges" not in self.failures:
            with self._trying("gauges"):
                own = self._gauges
                gauges = own.finish() if block is None else own.push(corrected(block, self._setup.corrections))
        return Ready(cell=rows, gauges=gauges)

    @contextmanager
    def _trying(self, stage: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.failures[stage] = f"{'There is' if stage == 'cell' else 'The gauges have'} no flux. {error}"
            self.cell = None if stage == "cell" else self.cell
