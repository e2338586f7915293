"""The verdict on a slug run: whether heater and slug agree within the rig's tolerance."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from calibration.charts import Chart, Presentable, marked
from calibration.flags import Flag
from calibration.reduction.validation import Agreement, compare
from calibration.samples import Samples
from heater_rig.analysis.reduction import Reduction, reduce_with, thinning
from heater_rig.analysis.setup import setup_for
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.settings.calibration_file import Calibration, is_shipped
from heater_rig.settings.places import own_folder
from heater_rig.settings.rig import Rig
from heater_rig.settings.validations import Verdict, keep_verdict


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
        return self.agreement.within(self.tolerance) and not self.reduction.faults

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.reduction.warnings

    @property
    def summary(self) -> str:
        found = self.agreement
        faults = " The record has a fault: see its warnings." if self.reduction.faults else ""
        return (
            f"{'Passed' if self.passed else 'Failed'}: heater and slug differ by {100 * found.at_peak:+.2f} % at the "
            f"peak of {found.peak / 1e4:.2f} W/cm², {100 * found.rms:.2f} % RMS and {100 * found.energy:+.2f} % in "
            f"energy; the tolerance is {100 * self.tolerance:g} %.{faults}"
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
    """Compare the flux that leaves the heater with the flux that the slug receives, and keep the verdict.

    A calibration that has failed gives no flux and no certificate, until it passes on that same record.

    Parameters
    ----------
    record : a run on the slug.
    calibration, rig : as for `reduce`. The tolerance is the rig's `limits.agreement_percent`.
    """
    setup = setup_for(record, rig, calibration)
    calibration = setup.calibration
    failures = calibration.failures
    setup = replace(setup, faults=tuple(fault for fault in setup.faults if fault.message not in failures))
    found = judge(reduce_with(setup, record, every=thinning(len(record))), record.source)
    # A damaged record says nothing of the calibration, and one that is not this heater's own has none to lose.
    is_damaged = bool(np.any(found.reduction.compared.flags & Flag.SUSPECT))
    if is_damaged or calibration.is_assumed or is_shipped(calibration):
        return found
    now = datetime.now(UTC).isoformat()
    verdict = Verdict(calibration.sha256, record.source, found.passed, found.summary, now, record.sha256)
    if not keep_verdict(verdict, calibration.path, bool(failures) or not found.passed) and not found.passed:
        raise InputError(f"{record.source}: {found.summary} That could not be noted: {own_folder()} is not writable.")
    return found


def judge(reduction: Reduction, source: str) -> Validation:
    """Return the verdict on a reduction, without keeping it."""
    rows = reduction.compared
    if reduction.faults and rows.slug and not np.isfinite(rows.heater.value + rows.slug.value).any():
        raise InputError(f"{source}: it cannot be validated. {reduction.faults[0]}")
    with naming(source):
        agreement = compare(rows)
        assert rows.slug
        assert rows.slug_balance
        stored = rows.slug_balance.stored / reduction.setup.cell.face_area + 0 * rows.slug.value
        adiabatic = compare(replace(rows, slug=replace(rows.slug, value=stored)))
    tolerance = reduction.setup.rig.limits.agreement_percent / 100
    noise = 3 * np.nanmedian(np.hypot(rows.heater.budget["noise"], rows.slug.budget["noise"])) / agreement.peak
    if not agreement.within(tolerance) and agreement.within(tolerance + noise) and noise > tolerance:
        raise InputError(f"{source}: the flux is too small beside its noise to judge. Give a stronger run.")
    return Validation(source, agreement, adiabatic, tolerance, reduction)
