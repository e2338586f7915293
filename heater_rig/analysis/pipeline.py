"""The one way from samples to fluxes. The window, the terminal, files, reports and the API all push blocks into it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from calibration.joined import joined
from calibration.reduction.reducer import Method, Reduced
from heater_rig.analysis.cell_reducer import CELL_ROLES, Block, CellReducer, Peak
from heater_rig.analysis.channels import corrected
from heater_rig.analysis.live_gauges import Fluxes, LiveGauges
from heater_rig.analysis.reduction_result import Reduction
from heater_rig.analysis.reduction_setup import Setup
from heater_rig.analysis.survey import Survey
from heater_rig.errors import InputError


@dataclass(frozen=True)
class Ready:
    """What one block made ready. The cell and each gauge trail the samples by a delay of their own."""

    cell: Reduced | None
    gauges: Fluxes


class Pipeline:
    """Reduces the heater cell, and every channel that names a gauge file."""

    def __init__(
        self,
        setup: Setup,
        source: str,
        *,
        method: Method = "smooth",
        slug_loss: bool = True,
        every: int = 1,
        gauge_files: Mapping[str, str] | None = None,
        survey: Survey | None = None,
        keep: bool = False,
        for_display: bool = False,
    ) -> None:
        """`gauge_files` is a run's metadata, or `gauge_files(rig)`. With `keep`, `reduction` gives all the rows.

        A record that can be read twice has a `survey`, from `surveyed`.
        `for_display` turns a flux that cannot be had into a warning, so that it costs no run and no plot its samples.
        """
        self._setup = setup
        self._method = method
        self._for_display = for_display
        self._cell = CellReducer(setup, method, slug_loss=slug_loss, every=every, source=source, found=survey)
        self._gauges = LiveGauges(gauge_files or {})
        self._kept: list[Reduced] | None = [] if keep else None
        self.failures: dict[str, str] = {}
        """Why the "cell" or the "gauges" have stopped giving a flux."""

    @property
    def delay(self) -> float:
        """Seconds by which the cell's flux trails the samples; NaN while there is none."""
        return math.nan if "cell" in self.failures else self._cell.delay

    @property
    def peaks(self) -> dict[str, Peak]:
        """So far."""
        return self._cell.peaks

    @property
    def setup(self) -> Setup:
        """With the mounting that the record showed, once it has."""
        found = self._cell.survey
        return replace(self._setup, mounting=found.mounting) if found and found.mounting else self._setup

    @property
    def doubts(self) -> tuple[str, ...]:
        found = self._cell.survey
        return tuple(doubt.text for doubt in found.doubts) if found else ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.failures.values(), *self._cell.warnings)

    def push(self, block: Block) -> Ready:
        missing = [role for role in CELL_ROLES if role not in block]
        if missing and self._for_display:
            self.failures["cell"] = f"There is no flux, because the record has no {' and no '.join(missing)}."
        return self._advance(block)

    def finish(self) -> Ready:
        return self._advance(None)

    def through(self, blocks: Iterable[Block]) -> Iterator[Ready]:
        """Push a whole record, and finish."""
        for block in blocks:
            yield self.push(block)
        yield self.finish()

    def reduction(self, read_with: tuple[str, ...] = ()) -> Reduction | None:
        """The rows that were kept, or None if there is no flux. `read_with` are the warnings of reading the record."""
        if not self._kept or "cell" in self.failures:
            return None
        rows = vars(joined(self._kept))
        return Reduction(
            **rows, setup=self.setup, method=self._method, warnings=(*read_with, *self.warnings), doubts=self.doubts
        )

    def _advance(self, block: Block | None) -> Ready:
        rows = None
        gauges: Fluxes = {}
        if "cell" not in self.failures:
            with self._stage("cell", "There is no flux."):
                rows = self._cell.finish() if block is None else self._cell.push(block)
        if "gauges" not in self.failures:
            with self._stage("gauges", "The gauges have no flux."):
                gauges = (
                    self._gauges.finish()
                    if block is None
                    else self._gauges.push(corrected(block, self._setup.corrections))
                )
        if rows and self._kept is not None:
            self._kept.append(rows)
        return Ready(cell=rows, gauges=gauges)

    @contextmanager
    def _stage(self, name: str, consequence: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._for_display:
                raise
            self.failures[name] = f"{consequence} {error}"
