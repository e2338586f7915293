"""Step the hot plate through its settings, and capture a point whenever it is steady."""

from pathlib import Path

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.campaign.description import Steady, Step
from heater_rig.campaign.operator import Note, PlatePoints
from heater_rig.campaign.progress import Entry, Progress
from heater_rig.campaign.station import INSULATED, Station
from heater_rig.files import Record, open_record, write_table
from heater_rig.planning.plan import plan_run
from heater_rig.settings.calibration_file import Calibration

Point = dict[str, float | None]
"""The reference in kelvin and each sensor in ohms; None for one that did not read."""
CAPTURE_SECONDS = 5.0
PROBE_WARMING = 2.0
"""K/s by which the pulse would warm a heater that lost nothing."""
PROBE_ON = 1.0
PROBE_OFF = 3.0
"""The trace is read as U/i in a pulse that warms it by a kelvin or two."""
FAR_FROM_SETTING = 25.0


def walk_plate(
    station: Station, step: Step, rule: Steady, calibration: Calibration, progress: Progress, basis: str
) -> Record:
    """Return the plate's points, each saved as it is taken. Passes go up and down in turn, to show any hysteresis."""
    begun = progress.entry(step.name, basis)
    points = list(begun.points if begun else ())
    bench = station.bench
    rising = sorted(step.temperatures_degC)
    settings = [celsius for turn in range(step.passes) for celsius in rising[:: -1 if turn % 2 else 1]]
    station.mounted = None
    station.request("Lay the bare heater on the hot plate, with its thermocouple attached, and cover it.")
    for number, celsius in list(enumerate(settings, 1))[len(points) :]:
        if bench.simulation:
            bench.simulation.set_plate(celsius + ZERO_CELSIUS)
        else:
            station.request(f"Set the hot plate to {celsius:g} °C (point {number} of {len(settings)}).")
        station.settle("the hot plate", rule)
        values = bench.read(CAPTURE_SECONDS, INSULATED).values
        point: dict[str, float] = {name: float(values[name].mean()) for name in ("rtd1", "rtd2") if name in values}
        reference = float(values["heater"].mean())
        if step.trace:
            out = progress.free_path(f"{step.name}/point-{number:02}", ".hrun")
            point["trace"] = _probe_trace(station, calibration, reference, out)
        if abs(reference - ZERO_CELSIUS - celsius) > FAR_FROM_SETTING:
            text = f"The plate is set to {celsius:g} °C, but the heater is at {reference - ZERO_CELSIUS:.0f} °C."
            station.operator.tell(Note(text, warning=True))
        points.append({name: v if np.isfinite(v) else None for name, v in ({"reference": reference} | point).items()})
        progress.record(step.name, Entry(basis=basis, state="pending", points=tuple(points)))
        station.operator.tell(PlatePoints(as_record(points, bench.found["simulated"]), len(settings)))
    station.request("Switch the hot plate off, and take the heater off once it is cool enough to handle.")
    return as_record(points, bench.found["simulated"])


def as_record(points: list[Point], simulated: bool) -> Record:
    names = dict.fromkeys(name for point in points for name in point)
    columns = {name: np.array([point.get(name) for point in points], dtype=float) for name in names}
    return Record(columns, "the hot plate", simulated=simulated)


def write_points(out: Path, table: Record, heater: str) -> None:
    columns: dict[str, Samples] = {"reference_degC": np.round(table["reference"] - ZERO_CELSIUS, 4)}
    columns |= {f"{name}_ohm": np.round(ohms, 5) for name, ohms in table.resistances.items()}
    write_table(out, [columns], {"heater": heater, "simulated": "yes" if table.simulated else "no"})


def _probe_trace(station: Station, calibration: Calibration, reference: float, out: Path) -> float:
    rig = station.bench.rig
    nominal = calibration.trace(rig)
    watts = PROBE_WARMING * float(calibration.model.heat_capacity(np.array(reference)))
    volts = float(np.sqrt(watts * nominal.resistance(reference)))
    profile = f"step:{volts:.3f}V,{PROBE_ON}s,{PROBE_OFF}s"
    plan = plan_run(profile, rig, calibration, sample=INSULATED, duration=PROBE_OFF)
    out.parent.mkdir(exist_ok=True)
    station.run(plan, out, "The trace's resistance on the hot plate.", rtds=False)
    record = open_record(out)
    off = record["time"] < PROBE_ON - 0.3
    on = record["time"] > PROBE_ON + 0.6
    volts, amperes = (record[role][on].mean() - record[role][off].mean() for role in ("voltage", "current"))
    return float(volts / amperes - nominal.slope(reference) * (record["heater"][on].mean() - reference))
