"""Which curves of a run, and of its forecast, go in which plot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from calibration.charts import W_CM2
from calibration.samples import ZERO_CELSIUS
from gui.look.colours import colour_on_paper
from gui.plots.curve import DASH_DOT, DASHED, DOTTED, LONG_DASH, SOLID, Curve, Limit
from heater_rig.planning.forecast import SHORTFALL, SHORTFALL_SECONDS, Forecast
from heater_rig.planning.plan import Plan

if TYPE_CHECKING:
    from heater_rig.display.traces import Traces

Curves = dict[str, list[Curve]]
OVERLAY_DASHES = (SOLID, DASHED, DOTTED, DASH_DOT, LONG_DASH)
OWN_DASHES: dict[str, tuple[float, ...]] = {"slug": (9.0, 7.0)}
"""The slug lies on top of the heater, and would hide it."""
NAMES = {"backside": "Back", "rtd1": "RTD 1", "rtd2": "RTD 2", "true_flux": "True", "lead": "Leads", "net": "Net"}
ON_THE_FACE = {"heater": ("Mean", "heater"), "centre": ("Centre", "slug"), "gauge": ("Over the gauge", "gauge")}
"""The label and the colour of each flux through the face."""
BY_UNIT = {"°C": "temperature", "W/cm²": "flux", "Ω": "resistance", "V": "signal", "µA": "leakage", "Pa": "pressure"}
OVERLAID = ("heater", "difference", "voltage", "current", "power", "rtd1", "gauge")
"""The one column of each plot that is drawn when runs are overlaid. A balance has its net term."""


def name_of(channel: str) -> str:
    return NAMES.get(channel, channel.replace("_", " ").capitalize())


def measured(traces: Traces, band: str) -> Curves:
    """Return one run's curves, by their plot. `band` is u95, km, or empty for none."""
    found: Curves = defaultdict(list)
    samples = traces.samples
    fluxes = traces.fluxes
    budget = band or "u95"
    for side in ("heater", "slug"):
        if side in fluxes:
            dashes = OWN_DASHES.get(side, SOLID)
            found["flux"].append(Curve(name_of(side), side, fluxes, side, band and f"{side} {band}", dashes))
    for side, (label, colour) in ON_THE_FACE.items():
        if side in fluxes:
            found["face"].append(Curve(label, colour, fluxes, side, band=band and f"{side} {band}"))
    for name, gauge in traces.gauges.items():
        found["flux"].append(Curve(f"{name_of(name)} gauge", name, gauge, "flux", band if band in gauge else ""))
    for name in samples.names:
        plot = name if name in ("voltage", "current", "power") else BY_UNIT.get(traces.units[name])
        if name == "true_flux":
            found["flux"].append(Curve(name_of(name), "true", samples, name, dashes=DOTTED, behind=True))
        elif name == "true_centre_flux":
            found["face"].append(Curve("True, centre", "true", samples, name, dashes=DOTTED, behind=True))
        elif plot and not name.startswith("true_"):
            found[plot].append(Curve(name_of(name), name, samples, name, dashes=OWN_DASHES.get(name, SOLID)))
    for column in fluxes.names:
        group, _, term = column.partition(": ")
        if term and group.endswith(("balance", budget)):
            terms = found[group.replace(budget, "budget")]
            alike = sum(1 for other in terms if colour_on_paper(other.colour) == colour_on_paper(term))
            dashes = OVERLAY_DASHES[alike % len(OVERLAY_DASHES)]
            terms.append(Curve(name_of(term), term, fluxes, column, dashes=dashes))
    if "difference" in fluxes:
        found["difference"].append(Curve("Heater − slug", "difference", fluxes, "difference"))
    for curves in found.values():
        curves[:] = _told_apart(curves)
    return found


def _told_apart(curves: list[Curve]) -> Iterator[Curve]:
    """There are more channels and terms than colours, so one that would look like an earlier one is dashed."""
    taken = set()
    for curve in curves:
        colour = colour_on_paper(curve.colour)
        dashes = next((each for each in (curve.dashes, *OVERLAY_DASHES) if (colour, each) not in taken), curve.dashes)
        taken.add((colour, dashes))
        yield replace(curve, dashes=dashes)


def overlaid(runs: Sequence[Traces], band: str) -> Curves:
    """Each run has a colour and dashes of its own, and each plot has one channel."""
    found: Curves = defaultdict(list)
    mixed = not all(traces.setup.simulated for traces in runs)
    for number, (traces, dashes) in enumerate(zip(runs, OVERLAY_DASHES, strict=False)):
        label = traces.name.removesuffix(".hrun")
        if mixed and traces.setup.simulated:
            label += " (simulated)"
        for plot, curves in measured(traces, band).items():
            if plot.endswith("budget") and (total := f"{plot.split()[0]} {band or 'u95'}") in traces.fluxes:
                found[plot].append(Curve(label, number, traces.fluxes, total, dashes=dashes))
            shown = (curve for curve in curves if curve.column in OVERLAID or curve.column.endswith("balance: net"))
            found[plot] += [replace(curve, label=label, colour=number, dashes=dashes) for curve in shown]
    return found


def predicted(plan: Plan, forecast: Forecast, alone: bool) -> Curves:
    """Return a forecast's curves. Unless they are `alone`, they are a faint guide behind the measurements."""
    columns = {
        "flux": ("heater", forecast.flux / W_CM2),
        "temperature": ("heater", (forecast.heater if alone else forecast.probe) - ZERO_CELSIUS),
        **{name: (name, getattr(forecast, name)) for name in ("voltage", "current", "power")},
    }
    found: Curves = defaultdict(list)
    for plot, (colour, values) in columns.items():
        label = "Closest achievable" if plot == "flux" and forecast.shortfalls else "Predicted"
        found[plot].append(Curve.of(label, colour, forecast.time, values, dashes=DASHED, guide=not alone))
    if plan.profile.quantity == "flux":
        found["flux"].insert(0, Curve.of("Target", "target", forecast.time, forecast.target / W_CM2, guide=True))
        found["face"] = list(found["flux"])
        if plan.profile.aim != "mean" and not alone:  # that plot measures the mean
            mean = forecast.mean_flux / W_CM2
            found["flux"] = [Curve.of("Predicted", "heater", forecast.time, mean, dashes=DASHED, guide=True)]
    return found


def limits_of(plan: Plan) -> dict[str, list[Limit]]:
    rig = plan.rig
    hottest = plan.sample.temperature_limit(plan.rig) - ZERO_CELSIUS
    levels = {
        "temperature": (hottest, "°C"),
        "voltage": (rig.supply.max_voltage_V, "V"),
        "current": (rig.supply.max_current_A, "A"),
        "power": (rig.limits.power_W, "W"),
    }
    return {plot: [Limit(f"Limit {level:g} {unit}", level)] for plot, (level, unit) in levels.items()}


def missed_spans(forecast: Forecast) -> list[tuple[float, float]]:
    """Return the spans of time in which a target flux is not met."""
    if not forecast.shortfalls:
        return []
    missed = (np.abs(forecast.flux - forecast.target) > SHORTFALL * forecast.target.max()) & (forecast.target > 0)
    edges = np.flatnonzero(np.diff(missed, prepend=False, append=False)).reshape(-1, 2)
    spans = [(float(forecast.time[start]), float(forecast.time[end - 1])) for start, end in edges]
    return [(start, end) for start, end in spans if end - start >= SHORTFALL_SECONDS]
