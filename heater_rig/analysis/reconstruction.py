"""Judge a calibration by the power that it reconstructs on an insulated run that was not fitted."""

from dataclasses import dataclass

import numpy as np

from calibration.reduction.reducer import Method
from calibration.reduction.validation import reconstructed_power
from calibration.samples import Samples
from heater_rig.analysis.reduction import reduce, thinning
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig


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
    rows = reduce(record, calibration, rig, method=method, every=thinning(len(record)), sample="insulation")
    power = reconstructed_power(rows, rows.setup.cell)
    return Reconstruction(
        source=record.source,
        time=rows.time,
        measured=rows.heater_balance.power,
        reconstructed=power,
        warnings=rows.warnings,
    )
