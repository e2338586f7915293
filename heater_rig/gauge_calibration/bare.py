"""A gauge that is one stack over the bare heater's face, against the flux that the model gives over its own area."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import hypot

import numpy as np

from calibration.faults import Fault
from calibration.fixtures.response import Exposure, GaugeResponse, fit_gauge
from calibration.gauges.sampling import moving_mean
from calibration.model.balances import PASSING, Flux
from calibration.model.heater import ROOM
from calibration.model.stack import Gauge
from calibration.reduction.uncertainty import LAG_KNOWN_TO
from calibration.sensors.clipping import clipped
from heater_rig.analysis.reduction import Reduction
from heater_rig.errors import naming
from heater_rig.files import Record
from heater_rig.gauge_calibration.levels import Reading, own_slope, repeatability
from heater_rig.gauge_calibration.result import Fixture, GaugeCalibration, GaugeRun

SHARP = 0.005
"""The share of full scale by which the flux may be blurred at a sample that the gauge is judged by."""
CALM_SECONDS = 1.0
"""How far from a sharper turn such a sample lies: the smoothing's reach."""
WORST_CURVE = 0.03
WORST_SCATTER = 0.06
"""Shares of full scale past which one sensitivity does not describe a gauge. Makers state 2 to 3 % of nonlinearity."""
SURE = 3.0
UPTAKE_KNOWN_TO = 0.04
"""The relative standard error of a sample's fitted heat uptake. Tuned on solid solutions with real paste."""
WHICH_FIXTURE = (
    "A gauge that is not one stack over the whole face needs the copper cap and the cooled block, and a [body] in its "
    "file: a foil lies between the two, and any other is set flush in the block."
)
ONE_STACK = "The gauge is one stack of even layers that covers the heater's whole face."
METHOD = (
    "The gauge was pasted on an electrical heater, and received its heat by conduction. The flux follows from the "
    "measured voltage and current, less the heat that the heater stores and loses (Frankel, Chen and Mathew, "
    "Design to Validation of a New Heat Flux Source with Uncertainty Analysis, 2018). The gauge's output was fitted by "
    "least squares as a sensitivity times that flux behind a first-order lag, with a zero for each run."
)


def calibrate_on_bare_heater(runs: Sequence[tuple[Record, Reduction]]) -> GaugeCalibration:
    """Return the sensitivity, the linearity and the time constant."""
    setup = runs[0][1].setup
    exposures = [
        Exposure(record["time"], rows.on_gauge.value, record["gauge"], calm=_calm(rows)) for record, rows in runs
    ]
    step = max(float(np.median(np.diff(each.time))) for each in exposures)
    # The foil's lag shifts the heater's flux in time, and the samples fix an edge only to within their spacing.
    timing = hypot(LAG_KNOWN_TO * setup.calibration.sensor_lag_s, step / 12**0.5)
    with naming(", ".join(record.source for record, _ in runs)):
        response = fit_gauge(exposures, timing)
    least_certain = max((rows.on_gauge for _, rows in runs), key=lambda flux: flux.relative_uncertainty)
    known = [GaugeRun(record, rows.on_gauge.value, rows.on_gauge.u95, rows.time, rows) for record, rows in runs]
    uncertainties = [rows.on_gauge.relative_uncertainty for _, rows in runs]
    fixture = Fixture("the heater's face", METHOD, (ONE_STACK, f"It senses {_place(runs[0][1])}."))
    found = calibration_from(
        response, known, fixture, flux_budget(least_certain), uncertainties, setup.stated.gauge_gain
    )
    hottest = max(float(np.nanmax(record["heater"])) for record, _ in runs)
    coldest = min(float(np.nanmin(record["heater"])) for record, _ in runs)
    notes = ["The gauge is taken as a point. State gauge_diameter_m and gauge_m in [cell]."] * (not runs[0][1].gauge)
    return replace(
        found,
        temperature_range=(coldest, hottest),
        notes=(*found.notes, *notes),
        faults=(*found.faults, *(fault for record, rows in runs for fault in _misfit(record.source, rows))),
    )


def calibration_from(
    response: GaugeResponse,
    runs: Sequence[GaugeRun],
    fixture: Fixture,
    of_the_flux: dict[str, float],
    flux_uncertainties: Sequence[float],
    voltmeter: float,
) -> GaugeCalibration:
    """Return the calibration of a gauge that has followed a known flux, and judge whether one line describes it."""
    parts = list(zip(runs, response.lagged, response.outputs, flux_uncertainties, strict=True))
    faults = [fault for run in runs for fault in saturation(run.record)]
    if not faults and (response.nonlinearity > WORST_CURVE or response.scatter > WORST_SCATTER):
        faults.append(
            Fault(
                f"The output departs from a straight line by {100 * max(response.nonlinearity, response.scatter):.0f} "
                "% of full scale. The gauge or its amplifier saturates, or is not of first order. Use a lower flux."
            )
        )
    is_unresolved = response.time_constant < response.time_constant_u95
    budget = of_the_flux | {
        "gauge gain": voltmeter,
        "repeatability": repeatability(response),
        "fit": response.from_noise,
    }
    return GaugeCalibration(
        response=response.with_budget(budget),
        fixture=fixture,
        runs=tuple(replace(run, read=volts / response.sensitivity) for run, _, volts, _ in parts),
        readings=tuple(
            Reading(run.record.source, float(flux.max()), own_slope(flux, volts), own, hypot(own, voltmeter))
            for run, flux, volts, own in parts
        ),
        budget=budget,
        notes=("The gauge is faster than these runs resolve, so its time constant is an upper bound.",) * is_unresolved,
        faults=tuple(faults),
    )


def flux_budget(flux: Flux) -> dict[str, float]:
    """Return the relative standard uncertainties of a flux's scale, which add up to its `relative_uncertainty`."""
    weights = np.abs(flux.value) / np.nansum(flux.value**2)
    parts = {name: float(np.nansum(term * weights)) for name, term in flux.budget.items() if name not in PASSING}
    # The sources' shares change through a run, which makes their sum a little larger.
    scale = flux.relative_uncertainty / float(np.linalg.norm(list(parts.values())))
    return {f"flux: {name}": scale * part for name, part in parts.items()}


def saturation(record: Record) -> Iterator[Fault]:
    volts = record["gauge"]
    swing = (volts - np.nanmedian(volts[:10]))[np.isfinite(volts)]
    if len(held := clipped(swing if swing.max() > -swing.min() else -swing)):
        yield Fault(
            f"{record.source}: the output is saturated from {record['time'][np.isfinite(volts)][held[0]]:.4g} s. Widen "
            "the input's range, lower the amplifier's gain, or use a lower flux."
        )


def _misfit(source: str, rows: Reduction) -> Iterator[Fault]:
    """Yield a fault if the sample takes up more or less heat than its file says."""
    stack = rows.setup.load
    mounting = rows.setup.mounting
    if not (isinstance(stack, Gauge) and mounting):
        yield Fault(f"{source}: it does not say what the gauge is made of. Give its gauge file with --sample.")
        return
    crossing = sum((layer.thickness or np.inf) / layer.diffusivity_at(ROOM) ** 0.5 for layer in stack.layers) ** 2
    # A stack that heat soon crosses shows its capacity, and a deep one only its effusivity.
    is_thin = crossing < np.ptp(rows.time) / 3
    factor = mounting.capacity_factor if is_thin else (mounting.capacity_factor * mounting.conductivity_factor) ** 0.5
    stated = max(hypot(layer.capacity_uncertainty, layer.thickness_uncertainty) for layer in stack.layers)
    if abs(np.log(factor)) > SURE * hypot(stated, UPTAKE_KNOWN_TO):
        yield Fault(f"{source}: the gauge takes up {factor:.2f} times the heat that its file gives. {WHICH_FIXTURE}")


def _calm(rows: Reduction) -> np.ndarray:
    """Where the flux turns sharply its smoothing shows, and says nothing of the gauge."""
    flux = rows.on_gauge
    sharp = flux.budget["smoothing"] > SHARP * np.nanmax(flux.value)
    return moving_mean(sharp.astype(float), round(CALM_SECONDS / (rows.time[1] - rows.time[0]))) < 1e-9


def _place(rows: Reduction) -> str:
    if not (disc := rows.setup.cell.gauge):
        return "the centre of that face"
    x, y = (1e3 * metres for metres in disc.centre)
    return f"a disc {1e3 * disc.diameter:g} mm across, at ({x:g}, {y:g}) mm from the face's centre"
