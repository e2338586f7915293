"""Gauges under the capped heater, whose flux is even and needs no model: on the cooled block, or in a plug."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import hypot

import numpy as np

from calibration.faults import Fault
from calibration.fitting.pulse import Pulse
from calibration.fixtures.calorimeter import calorimetry
from calibration.fixtures.plateaus import Plateau, fit_plateaus, plateau_of
from calibration.fixtures.response import GaugeResponse
from calibration.gauges.published.surface import cook_felderman
from calibration.joined import rows_of
from calibration.model.heater import Solid
from calibration.model.stack import Body, Gauge
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, Samples
from calibration.sensors.spikes import SpikeFilter
from heater_rig.analysis.reduction import Reduction
from heater_rig.analysis.setup import Setup
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.gauge_calibration.bare import saturation
from heater_rig.gauge_calibration.levels import Reading
from heater_rig.gauge_calibration.result import EffusivityCalibration, Fixture, GaugeCalibration, GaugeRun

PASTES = 1e-4
"""Metres: the paste on both sides of a foil or a pad."""
UNEVEN = {"foil": 0.001, "flush": 0.003, "plug": 0.007}
"""The relative standard uncertainty from a flux that is not quite even, behind 3 mm of copper. It goes inversely as the
cap's thickness. This and the next are from three-dimensional solutions with a serpentine trace and wedged paste."""
USUAL_CAP = 0.003
OF_THE_INTERCEPT = 0.011
"""The relative standard error of taking a flush gauge's line to a pad of infinite resistance."""
SAME_OUTLINE = 0.02
"""The share of a side by which a foil may differ from the cap: half a millimetre of an inch."""
WORST_MISFIT = 8.0
"""Standard errors by which the plateaus may contradict one another. Sound ones reach about 4."""
WORST_DRIFT = 0.05
"""The share by which an effusivity may change over a run's cooling. An uneven plug's does by more."""
SHOWN_PER_K = 0.001
"""The standard uncertainty below which the runs count as showing a temperature coefficient."""
CAP = "The heater carried a copper cap {:g} mm thick, which makes its flux even. "
ON_THE_BLOCK = (
    "The gauge lay between that cap and a water-cooled copper block. Its flux is the measured power, less what the "
    "heater stores and loses, as a mean over the last 40 % of each steady plateau."
)
FIXTURES = {
    "foil": Fixture(
        "the cap and the cooled block, with a foil between",
        ON_THE_BLOCK,
        ("The foil covers the cap.", "It conducts alike in its middle and at its border."),
    ),
    "flush": Fixture(
        "the cap and the cooled block, with the gauge flush in the block",
        f"{ON_THE_BLOCK} Heat partly avoids the gauge's wafer, so the runs under polyimide pads were extended to a pad "
        "of infinite resistance, which imposes its flux.",
        ("The gauge is flush with the block, and at its temperature.", "Each pad covers the cap."),
    ),
    "plug": Fixture(
        "the cap, on a plug",
        "After a pulse the cap served as a calorimeter: the measured energy, less what the heater held and had lost, "
        "was set equal to the effusivity times the face's area and the half integral of the surface temperature.",
        (
            "The plug has the cap's outline, and is of one material.",
            "The thermometer is read with the constants in its gauge file. An error in them goes into the effusivity, "
            "and cancels in the flux. A coaxial thermocouple shows its holder's effusivity, not its own.",
        ),
    ),
}


def calibrate_on_block(runs: Sequence[tuple[Record, Reduction]], body: Body) -> GaugeCalibration:
    """Return a thermopile's sensitivity and its temperature coefficient, from plateaus."""
    setup = runs[0][1].setup
    solid = _cap_of(setup)
    require_the_caps_outline(runs[0][0].source, body, solid)
    room_K = setup.rig.cell.ambient_degC + ZERO_CELSIUS
    plateaus = [_plateau(record, rows.setup, body) for record, rows in runs]
    with naming(", ".join(record.source for record, _ in runs)):
        fit = fit_plateaus(plateaus, setup.calibration.model, setup.cell, room_K, flush=body.mount == "flush")
    of_the_flux = _instruments_budget(runs) | {"flux: unevenness": UNEVEN[body.mount] * USUAL_CAP / solid.cap}
    budget = of_the_flux | {"gauge gain": setup.stated.gauge_gain} | fit.budget
    budget["flux: unevenness"] = hypot(of_the_flux["flux: unevenness"], fit.budget.get("flux: unevenness", 0.0))
    budget |= {"intercept": OF_THE_INTERCEPT} if body.mount == "flush" else {}
    is_shown = fit.per_K_uncertainty < SHOWN_PER_K
    response = GaugeResponse(
        sensitivity=fit.sensitivity,
        full_scale=float(fit.flux.max()),
        scatter=float(np.abs(fit.departures * fit.flux).max() / fit.flux.max()),
        at_K=fit.at_K,
        per_K=fit.per_K if is_shown else np.nan,
        per_K_u95=COVERAGE_95 * fit.per_K_uncertainty if is_shown else np.nan,
    ).with_budget(budget)
    flux_uncertainty = float(np.linalg.norm([*of_the_flux.values(), fit.budget["mounted loss"], fit.budget["gap"]]))
    whole = float(np.linalg.norm(list(budget.values())))
    faults = [fault for record, _ in runs for fault in saturation(record)]
    if not faults and fit.misfit > WORST_MISFIT:
        worst = int(np.abs(fit.departures).argmax())
        faults.append(
            Fault(
                f"{runs[worst][0].source} departs from the other runs, more than any fit allows. "
                "Check its pad_m, and paste the gauge again. The gauge may not be linear."
            )
        )
    return GaugeCalibration(
        response=response,
        fixture=_fixture(body.mount, solid),
        runs=tuple(map(_steady_run, runs, plateaus, fit.flux)),
        readings=tuple(
            Reading(record.source, flux, fit.sensitivity * (1 + departure), flux_uncertainty, whole)
            for (record, _), flux, departure in zip(runs, fit.flux.tolist(), fit.departures.tolist(), strict=True)
        ),
        budget=budget,
        temperature_range=(min(float(np.nanmin(record["block"])) for record, _ in runs), float(fit.kelvin.max())),
        notes=("The runs show no temperature coefficient. Add one on warm water.",) * (not is_shown),
        faults=tuple(faults),
    )


def calibrate_in_plug(runs: Sequence[tuple[Record, Reduction]], gauge: Gauge) -> EffusivityCalibration:
    """Return the effusivity of a plug whose records have its surface's temperature as their "sensor"."""
    setup = runs[0][1].setup
    solid = _cap_of(setup)
    found = []
    for record, rows in runs:
        own = _complete_rows(record, rows.setup, "sensor")
        even = Pulse(own["time"], own["power"], own["heater"], {"sensor": own["sensor"]}).evenly()
        columns = {"time": even.time, "power": even.power, "heater": even.temperature, **even.others}
        with naming(record.source):
            found.append(calorimetry(columns, rows.setup.calibration.model, rows.setup.cell, gauge.layers[0]))
    each = np.array([own.effusivity for own in found])
    effusivity = float(each.mean())
    budget = _instruments_budget(runs) | {"flux: unevenness": UNEVEN["plug"] * USUAL_CAP / solid.cap}
    budget |= {name: max(own.budget[name] for own in found) for name in found[0].budget}
    budget["gauge gain"] = setup.stated.gauge_gain if gauge.sensor else setup.stated.temperature_gain
    budget["fit"] = max(abs(own.drift) for own in found) / 2
    budget["repeatability"] = float(each.std(ddof=1) / effusivity / len(each) ** 0.5) if each[1:].size else 0.0

    def drifts() -> Iterator[Fault]:
        for (record, _), own in zip(runs, found, strict=True):
            if abs(own.drift) > WORST_DRIFT:
                yield Fault(
                    f"{record.source}: the effusivity changes by {own.drift:+.0%} as the plug cools. It is not one "
                    "material of the cap's outline, or the sensor is not at its surface."
                )

    def run_of(record: Record, rows: Reduction) -> GaugeRun:
        own = np.isfinite(record["sensor"])
        read = cook_felderman(record["time"][own], record["sensor"][own], effusivity)
        return GaugeRun(record, rows.heater.value, rows.heater.u95, np.interp(rows.time, rows.time[own], read), rows)

    sensors = np.concatenate([record["sensor"] for record, _ in runs])
    return EffusivityCalibration(
        effusivity=effusivity,
        at_K=float(np.mean([own.kelvin for own in found])),
        each=tuple(each.tolist()),
        fixture=_fixture("plug", solid),
        runs=tuple(run_of(*run) for run in runs),
        budget=budget,
        temperature_range=(float(np.nanmin(sensors)), float(np.nanmax(sensors))),
        faults=tuple(drifts()),
    )


def require_the_caps_outline(source: str, body: Body, solid: Solid) -> None:
    sides = sorted((body.length or solid.length, body.width or solid.width))
    if np.abs(np.divide(sides, sorted((solid.length, solid.width))) - 1).max() > SAME_OUTLINE:
        raise InputError(
            f"{source}: the foil is {1e3 * sides[1]:g} × {1e3 * sides[0]:g} mm, and the cap is not, so heat would go "
            "round it. It needs a heater and a cap of its own outline."
        )
    if (body.diameter or 0.0) > min(solid.length, solid.width) * (1 + SAME_OUTLINE):
        raise InputError(f"{source}: the gauge is wider than the cap. It needs a larger heater.")


def _cap_of(setup: Setup) -> Solid:
    solid = setup.calibration.model.solid
    assert solid
    return solid


def _fixture(mount: str, solid: Solid) -> Fixture:
    return replace(FIXTURES[mount], method=CAP.format(1e3 * solid.cap) + FIXTURES[mount].method)


def _instruments_budget(runs: Sequence[tuple[Record, Reduction]]) -> dict[str, float]:
    stated = runs[0][1].setup.stated
    drift = max(rows.setup.power_drift for _, rows in runs)
    return {"flux: power gain": hypot(stated.power_gain, drift), "flux: area": stated.area}


def _complete_rows(record: Record, setup: Setup, *roles: str) -> dict[str, Samples]:
    """Return the rows at which the heater's channels and these all read. The record's scales are corrected already."""
    readings = replace(setup, corrections={}).readings(record.columns, record.source)
    own = {
        role: values for role, values in readings.items() if role in ("time", "power", "voltage", "current", "heater")
    }
    own = SpikeFilter().push(own | {role: record[role] for role in roles}, last=True)
    return rows_of(own, np.isfinite(sum(own.values())))


def _plateau(record: Record, setup: Setup, body: Body) -> Plateau:
    pad = setup.sample.pad_m if setup.sample else 0.0
    with naming(record.source):
        run = _complete_rows(record, setup, "block", "gauge")
        return plateau_of(run, setup.calibration.model, setup.cell, (body.thickness or 0.0) + pad + PASTES, pad > 0)


def _steady_run(run: tuple[Record, Reduction], plateau: Plateau, flux: float) -> GaugeRun:
    record, rows = run
    volts = record["gauge"] - np.nanmedian(record["gauge"][:10])
    return GaugeRun(record, rows.heater.value, rows.heater.u95, volts * flux / plateau.volts, rows)
