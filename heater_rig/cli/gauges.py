"""Commands for gauges."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from heater_rig.cli.console import print_json, print_table, say, warn
from heater_rig.cli.options import Columns, Force, Json, RecordArgument, SavedColumns, column_options
from heater_rig.errors import InputError, naming

commands = typer.Typer()

GaugeOption = Annotated[Path | None, typer.Option("--gauge", metavar="TOML", help="The gauge file.")]


@commands.command()
def flux(
    records: Annotated[list[Path], typer.Argument(metavar="RECORD...", help="Run files, tables or folders of them.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table to write; a folder for several records.")],
    gauge: GaugeOption = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="A run with a known flux, instead of a gauge file.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="See `heater-rig methods`. Without it, the most accurate.")
    ] = None,
    column: Columns = None,
    columns_from: SavedColumns = None,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="NAME[:UNIT]", help="Reduce this column. Repeat it for several sensors.")
    ] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="K", help="The sensor's noise, if filtering hides it in the record.")
    ] = None,
    resolution: Annotated[
        float | None, typer.Option(metavar="S", help="The time resolution, or the future time, instead of the best.")
    ] = None,
    calibration_column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME[:UNIT]", help="As --column, for the calibration.")
    ] = None,
    calibration_uncertainty: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="The standard uncertainty of the calibration's flux.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Heat flux from a gauge's temperature, with a 95 % band."""
    if (gauge is None) == (calibration is None):
        raise InputError("give either --gauge with a gauge file, or --calibration with a run of known flux.")
    if calibration and calibration.suffix.lower() == ".toml":
        raise InputError(
            f"{calibration}: --calibration is a plug's run with a known flux. For a gauge file, use --gauge."
        )
    if calibration and method:
        raise InputError("--calibration has a method of its own. Leave out --method.")
    if gauge and (calibration_column or calibration_uncertainty is not None):
        raise InputError("--calibration-column and --calibration-uncertainty need --calibration. Leave them out.")
    from heater_rig.batch import is_single
    from heater_rig.gauges.batch import FluxJob, reduce_records

    job = FluxJob(
        gauge,
        calibration,
        method,
        columns=tuple(column_options(column, columns_from)),
        sensors=tuple(sensor or ()),
        calibration_columns=tuple(calibration_column or ()),
        flux_uncertainty=None if calibration_uncertainty is None else calibration_uncertainty / 100,
        noise_K=noise,
        resolution_s=resolution,
        force=force,
    )
    outcomes = []
    for outcome in reduce_records(records, out, job):
        if outcome.error and is_single(records):
            raise InputError(outcome.error)
        outcomes.append({**asdict(outcome), "record": str(outcome.record), "out": str(outcome.out)})
        _report(outcomes[-1], json)
    if json:
        print_json({"records": outcomes})
    if any(outcome["error"] for outcome in outcomes):
        raise typer.Exit(2)


def _report(outcome: dict[str, Any], quiet: bool) -> None:
    if outcome["error"]:
        say(f"error: {outcome['error']}")
    for channel in outcome["channels"]:
        name = f", {channel['sensor']}" if len(outcome["channels"]) > 1 else ""
        warn(f"{Path(outcome['record']).name}{name}: {warning}" for warning in channel["warnings"])
        if not quiet:
            print(
                f"{outcome['out']}{name}{' (simulated)' * outcome['simulated']}: peak "
                f"{channel['peak_W_m2'] / 1e4:.4g} ± {channel['peak_u95_W_m2'] / 1e4:.2g} W/cm² at "
                f"{channel['peak_time_s']:.6g} s; resolution {channel['resolution_s']:.3g} s; "
                f"noise {channel['noise_K']:.2g} K\nMethod {channel['method']}. {channel['why']}"
            )


@commands.command("thin-wall")
def thin_wall(
    record: RecordArgument,
    capacity: Annotated[
        float, typer.Option(metavar="J_PER_M2K", help="The wall's density × specific heat × thickness.")
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help="The estimator; see `heater-rig methods`.")] = "fit",
    gas: Annotated[float | None, typer.Option(metavar="K", help="The gas temperature, if it is known.")] = None,
    h: Annotated[
        float | None, typer.Option("--h", metavar="W_PER_M2K", help="The coefficient, if it is known.")
    ] = None,
    column: Columns = None,
    columns_from: SavedColumns = None,
    json: Json = False,
) -> None:
    """The heat transfer coefficient and the gas temperature from a thin wall's warming."""
    from calibration.samples import ZERO_CELSIUS
    from heater_rig.files import open_record
    from heater_rig.gauges import thin_wall as estimate

    data = open_record(record, ("time", "sensor"), column_options(column, columns_from))
    with naming(record):
        wall = estimate(data["time"], data["sensor"], capacity, method, gas_K=gas, h_W_m2K=h)
    warnings = (*data.warnings, *wall.warnings)
    warn(warnings)
    if json:
        print_json({**asdict(wall), "warnings": warnings, **data.provenance(), "simulated": data.simulated})
        return
    print_table(
        (f"{data.source}{' (simulated)' * data.simulated}", "value", "95 %", "unit"),
        [
            ("heat transfer coefficient", wall.h_W_m2K, f"± {wall.h_u95_W_m2K:.2g}", "W/(m²·K)"),
            ("gas temperature", wall.gas_K - ZERO_CELSIUS, f"± {wall.gas_u95_K:.2g}", "°C"),
            ("initial temperature", wall.initial_K - ZERO_CELSIUS, "", "°C"),
            ("exposed at", wall.start_s, "", "s"),
            ("best time for h alone", wall.time_constant_s, "", "s after exposure"),
            ("best times for both", "{:.4g} and {:.4g}".format(*wall.best_times_s), "", "s after exposure"),
        ],
    )


@commands.command()
def methods(gauge: GaugeOption = None, json: Json = False) -> None:
    """List the gauge methods, or those that suit one gauge with the default first."""
    from calibration.gauges.thin_wall import ESTIMATORS
    from heater_rig.gauges import METHODS, load_gauge, suitable_methods

    listed = suitable_methods(load_gauge(gauge)) if gauge else METHODS.values()
    rows = [(method.name, method.needs, method.summary) for method in listed]
    if not gauge:
        rows += [(name, "the thin-wall command", summary) for name, summary in ESTIMATORS.items()]
    headings = ("name", "for", "summary")
    if json:
        print_json({"methods": [dict(zip(headings, row, strict=True)) for row in rows]})
    else:
        print_table(headings, rows)


@commands.command()
def materials(json: Json = False) -> None:
    """List the materials that a gauge file can name, with their sources."""
    from heater_rig.gauges import MATERIALS

    if json:
        print_json({"materials": {name: asdict(material) for name, material in MATERIALS.items()}})
        return
    rows = []
    for name, material in MATERIALS.items():
        at_300 = (
            f"{sum(c * 300.0**power for power, c in enumerate(polynomial)):.5g}"
            for polynomial in (material.density, material.specific_heat, material.conductivity)
        )
        rows.append((name, *at_300, "{:.0f}–{:.0f}".format(*material.valid_range), material.source))
    print_table(("at 300 K", "kg/m³", "J/(kg·K)", "W/(m·K)", "valid, K", "source"), rows)
