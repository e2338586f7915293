"""Judge a calibration by the power that it reconstructs on an insulated run that was not fitted."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.reduction.reducer import Method
from calibration.reduction.validation import reconstructed_power
from calibration.samples import Samples
from heater_rig.analysis.reduction import reduce_with, thinning
from heater_rig.analysis.setup import rig_of, setup_for
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.rig.description import PUBLISHED


@dataclass(frozen=True)
class Reconstruction:
    """In watts."""

    source: str
    time: Samples
    measured: Samples
    reconstructed: Samples
    warnings: tuple[str, ...]

    @property
    def residual(self) -> Samples:
        return self.reconstructed - self.measured

    @property
    def deviation(self) -> float:
        """The residual's RMS."""
        return float(np.sqrt(np.nanmean(self.residual**2)))

    @property
    def at_peak(self) -> float:
        """The residual at the peak, as a part of the peak power."""
        peak = np.nanargmax(self.measured)
        return float(self.residual[peak] / self.measured[peak])


def require_insulated(record: Record) -> None:
    if (sample := record.metadata.get("sample", "insulation")) != "insulation":
        raise InputError(
            f"{record.source}: this run had a sample on the heater ({sample}). Give a run of the insulated heater."
        )
    slug = record.get("slug")
    if slug is not None and np.isfinite(slug).any():
        heater = record["heater"]
        if np.nanmax(slug) - np.nanmin(slug) > 0.5 * (np.nanmax(heater) - np.nanmin(heater)):
            raise InputError(f"{record.source}: the slug warms with the heater. Give a run of the insulated heater.")


def reconstruct(
    record: Record, calibration: Calibration | None = None, rig: Rig | None = None, method: Method = "smooth"
) -> Reconstruction:
    require_insulated(record)
    # The insulated heater's balance holds no area and no slug, so any cell will do. It judges a failed calibration too.
    setup = setup_for(record, rig or rig_of(record) or load_rig(PUBLISHED), calibration, "insulation")
    rows = reduce_with(replace(setup, faults=()), record, method, every=thinning(len(record)))
    power = reconstructed_power(rows, rows.setup.cell)
    return Reconstruction(
        source=record.source,
        time=rows.time,
        measured=rows.heater_balance.power,
        reconstructed=power,
        warnings=rows.warnings,
    )
