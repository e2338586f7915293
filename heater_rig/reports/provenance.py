"""Where a report's numbers came from."""

from collections.abc import Iterable

from heater_rig.files import Record
from heater_rig.reports.content import Listing
from heater_rig.reports.tables import Table
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

RUN_KEYS = ("started", "profile", "sample", "outcome", "instruments", "operator", "notes", "later_notes", "tags")


def without_covariances(calibration: Calibration) -> str:
    """Return a calibration's text without its covariances, which fill pages."""
    sensors = {name: curve.model_copy(update={"covariance": None}) for name, curve in calibration.sensors.items()}
    text = calibration.model_copy(update={"covariance": None, "sensors": sensors}).text()
    return text if calibration.covariance is None else f"{text}# The covariances are in the calibration file."


def provenance(
    records: Iterable[Record], calibrations: Iterable[Calibration], rig: Rig | None
) -> list[Table | Listing]:
    files = [
        (
            record.source,
            "; ".join(f"{k}: {record.metadata[k][:300]}" for k in RUN_KEYS if k in record.metadata),
            record.sha256,
        )
        for record in records
    ]
    if rig is None:
        return [(("file", "about it", "SHA-256"), files)]
    stated = [
        f"{name} {100 * value:g} %"
        for name, value in vars(rig.uncertainty.stated()).items()
        if name not in ("km", "power_drift")
    ]
    cell = [f"{name} = {value}" for name, value in rig.cell if name not in ("heater", "sample") and value is not None]
    described = [("cell", ", ".join(cell)), ("standard uncertainties", ", ".join(stated).replace("_", " "))]
    listings = map(Listing, dict.fromkeys(map(without_covariances, calibrations)))
    return [(("file", "about it", "SHA-256"), files), (("set-up", ""), described), *listings]
