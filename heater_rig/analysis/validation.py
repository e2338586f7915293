"""The verdict on a slug run: whether heater and slug agree within the rig's tolerance."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from calibration.charts import Chart, Presentable, marked
from calibration.reduction.validation import Agreement, compare
from calibration.samples import Samples
from heater_rig.analysis.reduction import Reduction, reduce, thinning
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig


@dataclass(frozen=True, repr=False)
class Validation(Presentable):
    """Heater against slug. Differences are heater − slug, as parts of the peak."""

    source: str
    agreement: Agreement
    """With the slug's insulation loss. The verdict rests on this."""
    adiabatic: Agreement
    """With the slug taken as adiabatic."""
    tolerance: float
    reduction: Reduction

    @property
    def passed(self) -> bool:
        return self.agreement.within(self.tolerance)

    @property
    def summary(self) -> str:
        found = self.agreement
        doubted = " The record is in doubt: see its warnings." if self.reduction.doubts else ""
        return (
            f"{'Passed' if self.passed else 'Failed'}: heater and slug differ by {100 * found.at_peak:+.2f} % at the "
            f"peak of {found.peak / 1e4:.2f} W/cm², {100 * found.rms:.2f} % RMS and {100 * found.energy:+.2f} % in "
            f"energy; the tolerance is {100 * self.tolerance:g} %.{doubted}"
        )

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        """Headings and rows."""
        rows: list[tuple[str, ...]] = [
            (
                name,
                f"{100 * a.at_peak:+.2f}",
                f"{100 * a.rms:.2f}",
                f"{100 * a.energy:+.2f}",
                f"{a.normalised_error:.2f}",
            )
            for name, a in (("with the slug's loss", self.agreement), ("adiabatic slug", self.adiabatic))
        ]
        return ("heater − slug", "at the peak, %", "RMS, %", "energy, %", "normalised error"), rows

    def as_json(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "passed": self.passed,
            "tolerance": self.tolerance,
            "with_slug_loss": asdict(self.agreement),
            "adiabatic_slug": asdict(self.adiabatic),
            "simulated": self.reduction.setup.simulated,
            "warnings": self.reduction.warnings,
        }

    def __repr__(self) -> str:
        return f"<{marked('Validation', self.reduction.setup.simulated)}: {self.summary}>"

    def columns(self) -> dict[str, Samples]:
        return self.reduction.columns()

    def chart(self) -> Chart:
        return self.reduction.chart()


def validate(record: Record, calibration: Calibration | None = None, rig: Rig | None = None) -> Validation:
    """Compare the flux that leaves the heater with the flux that the slug receives."""
    require_type(record, Record, "record", "open_record")
    return judge(reduce(record, calibration, rig, every=thinning(len(record))), record.source)


def judge(reduction: Reduction, source: str) -> Validation:
    with naming(source):
        agreement = compare(reduction)
        assert reduction.slug
        assert reduction.slug_balance
        stored = reduction.slug_balance.stored / reduction.setup.cell.face_area
        adiabatic = compare(replace(reduction, slug=replace(reduction.slug, value=stored)))
    verdict = Validation(
        source=source,
        agreement=agreement,
        adiabatic=adiabatic,
        tolerance=reduction.setup.rig.limits.agreement_percent / 100,
        reduction=reduction,
    )
    noise = np.nanmedian(np.hypot(reduction.heater.budget["noise"], reduction.slug.budget["noise"])) / agreement.peak
    if not verdict.passed and agreement.within(verdict.tolerance + 3 * noise) and 3 * noise > verdict.tolerance:
        raise InputError(f"{source}: the flux is too small beside its noise to judge. Give a stronger run.")
    return verdict
