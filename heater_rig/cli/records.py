"""Commands that find, annotate and average runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, warn

if TYPE_CHECKING:
    from heater_rig.display.catalogue import Entry

HEADINGS = ["Date", "Run", "Sample", "Profile", "Peak W/cm²", "Verdict", "Operator", "Notes"]
commands = typer.Typer()


@commands.command()
def runs(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of runs.")] = Path(),
    search: Annotated[str, typer.Option(metavar="WORDS", help="Only runs that have all these words.")] = "",
    json: options.Json = False,
) -> None:
    """List the runs in a folder and one folder down, newest first."""
    from heater_rig.display.catalogue import Catalogue, list_runs

    if json:
        return print_json({"runs": [entry.as_json() for entry in list_runs(folder, search)]})
    if search or not folder.is_dir():  # a search may be for a verdict, and so must wait for them all
        return print_columns([HEADINGS, *(_row(entry, folder) for entry in list_runs(folder, search))])
    catalogue = Catalogue(folder)
    print_columns([HEADINGS, *(_row(entry, folder) for entry in catalogue.entries)])
    if not all(entry.reduced for entry in catalogue.entries):
        print("\nThe peaks of the new runs, in W/cm², and their verdicts:", flush=True)

    def show(entry: "Entry") -> None:
        _, name, _, _, peak, verdict, *_ = _row(entry, folder)
        print_columns([[name, peak, verdict]])

    return catalogue.reduce(each=show)


def _row(entry: "Entry", folder: Path) -> list[str]:
    peak = "…" if not entry.reduced else "" if entry.peak_W_m2 is None else f"{entry.peak_W_m2 / 1e4:.2f}"
    name = marked(entry.path.relative_to(folder), entry.simulated)
    notes = " ".join([entry.notes, *(f"#{tag}" for tag in entry.tags)])
    verdict = entry.verdict if entry.outcome == "completed" else entry.outcome
    return [entry.started[:16], name, entry.sample, entry.profile[:40], peak, verdict, entry.operator, notes]


def print_columns(rows: list[list[str]]) -> None:
    """One line for each row, so that it can be searched, and fast enough for thousands."""
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip(), flush=True)


@commands.command()
def annotate(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run file.", show_default=False)],
    notes: Annotated[str, typer.Option(metavar="TEXT", help="A note to add.")] = "",
    tag: Annotated[list[str] | None, typer.Option(metavar="WORD", help="A tag to add. May be repeated.")] = None,
) -> None:
    """Add notes and tags to a run, with the time. The run file does not change."""
    print(f"Added to {heater_rig.annotate(run, notes, tag or ())}. Keep it beside the run.")


@commands.command()
def average(
    records: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Repeats of one run.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table to write.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    plot: options.Plot = None,
    width: options.Width = 85.0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """The mean and the standard deviation of repeats, beside the band that each claims."""
    from heater_rig.analysis.setup import CELL_ROLES
    from heater_rig.files import check_output
    from heater_rig.files.figures import check_figure, save_figure

    check_output(out, force, records)
    if plot:
        check_figure(plot, width, force, records, [out])
    columns = options.column_options(column, columns_from)
    opened = [heater_rig.open_record(path, CELL_ROLES, columns) for path in records]
    mean = heater_rig.average(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), sample=sample)
    mean.save(out, force, records)
    if plot:
        save_figure(mean, plot, width, force, records)
    warn(mean.warnings)
    if json:
        print_json(mean.as_json())
    else:
        print(f"{marked(out, mean.simulated)}: {len(records)} runs.", *mean.summary, sep="\n")


@commands.command()
def preset(
    name: Annotated[str | None, typer.Argument(help="Without it, the presets are listed.")] = None,
    profile: Annotated[str | None, typer.Argument(help="Terms, a table, or a run whose profile to keep.")] = None,
    sample: options.SampleOption = None,
    rate: options.Rate = None,
    duration: options.Duration = None,
    rig: options.RigOption = None,
    force: options.Force = False,
) -> None:
    """Keep a profile as the lab's own preset, which `run NAME` and the window then offer."""
    from heater_rig.planning.profiles import parse_profile, preset_names, save_preset

    bench = options.working_rig(rig)
    if name and profile:
        kept = save_preset(name, profile, sample=sample, rate=rate, duration=duration, rig=bench, force=force)
        print(f"Saved {kept}.")
        return
    presets = {
        each: parse_profile(each, bench=bench.folder) for each in ([name] if name else preset_names(bench.folder))
    }
    rows = [(each, kept.sample or "", kept.text[:100]) for each, kept in presets.items()]
    print_table(("Preset", "Sample", "Profile"), rows)
