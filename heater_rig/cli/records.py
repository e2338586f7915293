"""Commands that find, annotate and average runs."""

from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from heater_rig.cli import options
from heater_rig.cli.console import marked, print_json, print_table, say, warn

commands = typer.Typer()


@commands.command()
def runs(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of runs.")] = Path(),
    search: Annotated[str, typer.Option(metavar="WORDS", help="Only runs that have all these words.")] = "",
    json: options.Json = False,
) -> None:
    """List the runs in a folder and one folder down, newest first."""
    from heater_rig.display.catalogue import list_runs

    def progress(fraction: float) -> None:
        if fraction == 0:
            say("Reducing the runs that were not listed before…")

    entries = list_runs(folder, search, progress)
    if json:
        print_json({"runs": [entry.as_json() for entry in entries]})
        return
    rows = [["Date", "Run", "Sample", "Profile", "Peak W/cm²", "Verdict", "Operator", "Notes"]]
    for entry in entries:
        peak = "" if entry.peak_W_m2 is None else f"{entry.peak_W_m2 / 1e4:.2f}"
        name = marked(entry.path.relative_to(folder), entry.simulated)
        notes = " ".join([entry.notes, *(f"#{tag}" for tag in entry.tags)])
        verdict = entry.verdict if entry.outcome == "completed" else entry.outcome
        rows.append([entry.started[:16], name, entry.sample, entry.profile[:40], peak, verdict, entry.operator, notes])
    print_columns(rows)


def print_columns(rows: list[list[str]]) -> None:
    """One line for each row, so that it can be searched, and fast enough for thousands."""
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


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
    from heater_rig.analysis.reduction import CELL_ROLES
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
    force: options.Force = False,
) -> None:
    """Keep a profile as the lab's own preset, which `run NAME` and the window then offer."""
    from heater_rig.planning.profiles import parse_profile, preset_names, save_preset

    if name and profile:
        print(f"Saved {save_preset(name, profile, sample=sample, rate=rate, duration=duration, force=force)}.")
        return
    presets = {each: parse_profile(each) for each in ([name] if name else preset_names())}
    rows = [(each, kept.sample or "", kept.text[:100]) for each, kept in presets.items()]
    print_table(("Preset", "Sample", "Profile"), rows)
