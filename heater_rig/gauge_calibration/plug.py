"""Judge a run as the calibration of a plug with a buried sensor, which then needs no property, depth or lag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.charts import Chart, Presentable, marked
from calibration.faults import Checked, Fault
from calibration.samples import Samples
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.gauge_calibration.job import reduce_sound_run
from heater_rig.gauge_calibration.result import Calibrated, GaugeRun
from heater_rig.gauges.flux import plug_flux
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig


@dataclass(frozen=True, repr=False)
class PlugCalibration(Checked, Presentable):
    """The first run is itself the calibration. In each of the others, `read` is the flux from the plug alone."""

    runs: tuple[GaugeRun, ...]
    tolerance: float
    simulated: bool
    notes: tuple[str, ...]
    faults: tuple[Fault, ...] = ()

    @property
    def errors(self) -> list[float]:
        """The RMS difference from the heater in each run that checks it, as a share of the peak."""
        return [float(np.sqrt(np.nanmean((run.read - run.flux) ** 2)) / np.nanmax(run.flux)) for run in self.runs[1:]]

    @property
    def passed(self) -> bool:
        return all(error <= self.tolerance for error in self.errors)

    @property
    def summary(self) -> str:
        record = self.runs[0].record
        rise = np.nanmax(record["sensor"]) - np.nanmin(record["sensor"])
        checks = (
            f" It recovers {run.record.source} within {100 * error:.2f} % of the peak (RMS)."
            for run, error in zip(self.runs[1:], self.errors, strict=True)
        )
        return (
            f"{record.source} calibrates tests of up to {np.ptp(record['time']):.0f} s and a rise of {rise:.0f} K."
            + "".join(checks)
            + ("" if self.passed else f" That is over the tolerance of {100 * self.tolerance:g} %.")
        )

    def __repr__(self) -> str:
        return f"<{marked('PlugCalibration', self.simulated)}: {self.summary}>"

    def columns(self) -> dict[str, Samples]:
        run = self.runs[0]
        fluxes = {"flux_W_m2": run.flux, "flux_u95_W_m2": run.flux_u95}
        return {"time_s": run.record["time"], "sensor_K": run.record["sensor"], **fluxes}

    def chart(self) -> Chart:
        """The heater's flux beside the plug's own, in the last run."""
        return self.runs[-1].chart(self.simulated)


GaugeResults = Mapping[str, Calibrated | PlugCalibration]
"""What some runs have shown of each gauge, by its channel."""


def calibrate_plug(
    record: Record, checks: Sequence[Record] = (), calibration: Calibration | None = None, rig: Rig | None = None
) -> PlugCalibration:
    """Judge a run as a plug's calibration, by how well it recovers the heater's flux in other runs.

    Parameters
    ----------
    record : the run that is to be the calibration, with the plug's temperature as its "sensor".
    checks : other runs of the plug, no longer than that.
    calibration, rig : the heater's, as for `reduce`.
    """
    if lacking := next((each for each in (record, *checks) if "sensor" not in each), None):
        raise InputError(f'{lacking.source}: it has no sensor channel. Give the rig one with role = "sensor".')
    runs = [reduce_sound_run(each, calibration, rig) for each in (record, *checks)]
    first, reduction = runs[0]
    heater = reduction.on_gauge
    known = (first["time"], first["sensor"], heater.value)
    notes = [f"{each.source}: {note}" for each, rows in runs for note in rows.notes]
    found = [GaugeRun(first, heater.value, heater.u95, np.full(len(record), np.nan), reduction)]
    for own, rows in runs[1:]:
        with naming(f"{own.source}, calibrated by {record.source}"):
            flux = plug_flux(own["time"], own["sensor"], *known, flux_uncertainty=heater.relative_uncertainty)
        found.append(GaugeRun(own, rows.on_gauge.value, rows.on_gauge.u95, flux.flux, rows))
        notes += [f"{own.source}: {warning}" for warning in flux.warnings]
    if calibration and record.metadata.get("calibration", "").strip() not in ("", calibration.text().strip()):
        notes.append(
            f"{record.source} holds another heater calibration, which `flux --calibration` uses. Run it again."
        )
    tolerance = reduction.setup.rig.limits.agreement_percent / 100
    return PlugCalibration(tuple(found), tolerance, any(rows.setup.simulated for _, rows in runs), tuple(notes))
