"""A gauge beside a reference, with no heater: against a table's flux, or against a gauge that is calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calibration.faults import refuse_faults
from calibration.fixtures.response import Exposure, fit_gauge
from calibration.samples import COVERAGE_95, Samples
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.gauge_calibration.bare import calibration_from
from heater_rig.gauge_calibration.result import Fixture, GaugeCalibration, GaugeRun
from heater_rig.gauges.records import record_flux
from heater_rig.settings.gauge_file import AnyGauge, as_gauge


@dataclass(frozen=True)
class Reference:
    """What a gauge is compared with. Without any of these, a table's flux counts as absorbed and exact.

    Parameters
    ----------
    gauge : the reference gauge, its file or its serial number. Without one, the record's `flux` column.
    channel : the column of the reference gauge's volts.
    uncertainty_percent : the standard uncertainty of the flux; beside a reference gauge, beyond that gauge's own.
    flux : whether it is the "absorbed" or the "incident" one. A reference gauge's file says which.
    """

    gauge: AnyGauge | None = None
    channel: str = "signal"
    uncertainty_percent: float | None = None
    flux: Literal["absorbed", "incident"] | None = None

    def __post_init__(self) -> None:
        if not 0 <= (self.uncertainty_percent or 0.0) <= 50:
            raise InputError(f"The reference's uncertainty is {self.uncertainty_percent:g} %. Give 0 to 50.")
        if self.flux not in (None, "absorbed", "incident"):
            raise InputError(f"The reference's flux is {self.flux}. Give absorbed or incident.")


def calibrate_by_comparison(records: Sequence[Record], reference: Reference, voltmeter: float) -> GaugeCalibration:
    """Return the sensitivity and the time constant, and the temperature coefficient if the records have a "sensor"."""
    known = [_known_flux(record, reference) for record in records]
    has_temperature = all("sensor" in record for record in records)
    exposures = [
        Exposure(record["time"], flux, record["gauge"], kelvin=record["sensor"] if has_temperature else None)
        for record, (flux, _) in zip(records, known, strict=True)
    ]
    gauge = as_gauge(reference.gauge) if reference.gauge else None
    sensor = gauge.thermopile if gauge else None
    step = max(float(np.median(np.diff(each.time))) for each in exposures)
    lag = sensor.time_constant_s * sensor.time_constant_uncertainty if sensor else 0.0
    with naming(", ".join(record.source for record in records)):
        response = fit_gauge(exposures, float(np.hypot(step / 12**0.5, lag)))
    own = [float(np.hypot(uncertainty, (reference.uncertainty_percent or 0.0) / 100)) for _, uncertainty in known]
    runs = [
        GaugeRun(record, flux, COVERAGE_95 * uncertainty * np.abs(flux), flux)
        for record, (flux, _), uncertainty in zip(records, known, own, strict=True)
    ]
    incident = sensor.for_incident if sensor else reference.flux == "incident"
    if sensor and reference.flux not in (None, "incident" if incident else "absorbed"):
        raise InputError(f"The reference gauge's file does not give the {reference.flux} flux. Leave that option out.")
    if gauge:
        certified = f", certificate {gauge.certified.number}" if gauge.certified and gauge.certified.number else ""
        source = f"that of the reference gauge {gauge.serial or gauge.origin.get('gauge', '')}{certified}"
    else:
        source = "the one that the record states"
    is_stated = gauge or (reference.flux and reference.uncertainty_percent is not None)
    fixture = Fixture(
        "comparison with a reference",
        f"The gauge's output was fitted by least squares to a known flux behind a first-order lag: {source}.",
        ("The gauge and the reference received the same flux, and absorb it alike.",),
        incident=incident,
        unstated="" if is_stated else "State --reference-uncertainty, and --reference-flux absorbed or incident.",
    )
    found = calibration_from(response, runs, fixture, {"reference": max(own)}, own, voltmeter)
    if not has_temperature:
        return found
    kelvin = np.concatenate([record["sensor"] for record in records])
    return replace(found, temperature_range=(float(np.nanmin(kelvin)), float(np.nanmax(kelvin))))


def _known_flux(record: Record, reference: Reference) -> tuple[Samples, float]:
    """Return the flux, and the relative standard uncertainty of its scale that a reference gauge brings."""
    if not reference.gauge:
        if "flux" not in record:
            raise InputError(
                f"{record.source}: it has neither the heater's channels nor a flux. Name the flux with --column "
                "flux=NAME, or give --reference with the reference gauge."
            )
        return record["flux"], 0.0
    gauge = as_gauge(reference.gauge)
    if not gauge.thermopile:
        raise InputError(
            f"{gauge.path or 'The reference'}: it is no thermopile. Reduce it with flux, and give that table."
        )
    columns = {"time": record["time"], "signal": record[reference.channel]}
    columns |= {"sensor": record["sensor"]} if "sensor" in record else {}
    # Its own sensitivity says which flux it gives, so its absorptance is left out.
    bare = replace(gauge, sensor=replace(gauge.thermopile, for_incident=False, absorptance=None), face=None)
    found = record_flux(replace(record, columns=columns), bare)
    with naming(record.source):
        refuse_faults(found.faults, "a reference")
    lasting = found.u95 if found.systematic_u95 is None else found.systematic_u95
    return found.flux, float(np.nansum(lasting * np.abs(found.flux)) / np.nansum(found.flux**2)) / COVERAGE_95
