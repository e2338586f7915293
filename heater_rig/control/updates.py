"""What a run tells its watcher as it goes, and how it ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from calibration.charts import TIME, Axis, Chart, Presentable, Series
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.files import open_record
from heater_rig.files.export import shown_columns
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event


@dataclass(frozen=True)
class SampleBlock:
    values: dict[str, Samples]
    """Time, each channel in SI and kelvin, and the marks: a block just as the run file will give it."""
    units: dict[str, str]
    committed: int
    """How many samples of the run are on the disk so far."""


Watcher = Callable[[SampleBlock | Event], None]


def announce(plan: Plan, watcher: Watcher | None) -> None:
    """Refuse the run, or tell the watcher where it will fall short of its profile."""
    forecast = plan.approve()
    texts = [f"The flux will not be met: {shortfall}." for shortfall in forecast.shortfalls]
    for text in (*texts, *plan.cut_short, *plan.too_quick):
        if watcher:
            watcher(Event(plan.first_time, "warning", "shortfall", text))


@dataclass(frozen=True)
class RunResult(Presentable):
    """How a run ended, and where it is."""

    path: Path
    outcome: str
    """completed, stopped, tripped or interrupted."""
    reason: str
    """Why it did not complete."""
    trip: str
    """The name of the guard that tripped, if one did."""
    samples: int
    events: tuple[Event, ...] = field(repr=False)

    def columns(self) -> dict[str, Samples]:
        """Its samples, as `heater-rig export` writes them."""
        record = open_record(self.path)
        return shown_columns(record.columns, record.units)

    def chart(self) -> Chart:
        """Its temperatures, or if it has none its first channel. `reduce` gives the fluxes."""
        record = open_record(self.path)
        measured = [name for name in record.columns if name != "time" and not name.startswith("true_")]
        time = record["time"]
        series = [Series(name, time, record[name] - ZERO_CELSIUS) for name in measured if record.units[name] == "K"]
        if series:
            return Chart(TIME, Axis("Temperature", "°C"), tuple(series), record.simulated)
        first = measured[0]
        return Chart(TIME, Axis(first, record.units[first]), (Series(first, time, record[first]),), record.simulated)
