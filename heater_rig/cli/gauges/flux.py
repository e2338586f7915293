"""Commands for gauges."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heater_rig.cli.console import print_json, print_table, say, warn
from heater_rig.cli.options import Columns, Force, Json, Plot, RecordArgument, SavedColumns, Width, column_options
from heater_rig.errors import InputError, naming

if TYPE_CHECKING:
    from calibration.gauges.convection import Flow

commands = typer.Typer()

GaugeOption = Annotated[Path | None, typer.Option("--gauge", metavar="TOML", help="The gauge file.")]
MethodOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="See `heater-rig methods`. Without it, the most accurate.")
]
Resolution = Annotated[
    float | None, typer.Option(metavar="S", help="The time resolution, or the future time, instead of the best.")
]
Gas = Annotated[
    str | None, typer.Option(metavar="T", help="The gas's or the bath's temperature, such as 850K or 40degC, for h.")
]
GasUncertainty = Annotated[float, typer.Option(metavar="K", help="Its standard uncertainty.")]
CapacityFlux = Annotated[
    float | None,
    typer.Option("--rho-u-cp", metavar="W_PER_M2K", help="The stream's ρ·u·cp, for the Stanton number."),
]


@commands.command()
def flux(
    records: Annotated[list[Path], typer.Argument(metavar="RECORD...", help="Run files, tables or folders of them.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table to write; a folder for several records.")],
    gauge: GaugeOption = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="A run with a known flux, instead of a gauge file.")
    ] = None,
    method: MethodOption = None,
    column: Columns = None,
    columns_from: SavedColumns = None,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="NAME[:UNIT]", help="Reduce this column. Repeat it for several sensors.")
    ] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="K", help="The sensor's noise, if filtering hides it in the record.")
    ] = None,
    resolution: Resolution = None,
    calibration_column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME[:UNIT]", help="As --column, for the calibration.")
    ] = None,
    calibration_uncertainty: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="The standard uncertainty of the calibration's flux.")
    ] = None,
    gas: Gas = None,
    gas_uncertainty: GasUncertainty = 0.0,
    capacity_flux: CapacityFlux = None,
    plot: Plot = None,
    boiling_curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a quench, draw the flux against the face's temperature.")
    ] = None,
    width: Width = 85.0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Heat flux from a gauge's temperature or signal, with a 95 % band."""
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
        gauge=gauge,
        calibration=calibration,
        method=method,
        flow=_flow(gas, gas_uncertainty, capacity_flux),
        plot=plot,
        boiling_curve=boiling_curve,
        width_mm=width,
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


def _flow(gas: str | None, uncertainty: float, capacity_flux: float | None) -> "Flow | None":
    from calibration.gauges.convection import Flow
    from heater_rig.units import parse_quantity

    if gas is not None:
        return Flow(parse_quantity(gas, "K", "--gas"), gas_uncertainty_K=uncertainty, rho_u_cp_W_m2K=capacity_flux)
    if uncertainty or capacity_flux is not None:
        raise InputError("--gas-uncertainty and --rho-u-cp need the gas's temperature. Give --gas.")
    return None


def _marked(name: object, simulated: bool) -> str:
    return f"{name} (simulated)" if simulated else str(name)


def _report(outcome: dict[str, Any], quiet: bool) -> None:
    if outcome["error"]:
        say(f"error: {outcome['error']}")
    for channel in outcome["channels"]:
        name = f", {channel['sensor']}" if len(outcome["channels"]) > 1 else ""
        warn(f"{Path(outcome['record']).name}{name}: {warning}" for warning in channel["warnings"])
        if not quiet:
            print(
                f"{_marked(outcome['out'] + name, outcome['simulated'])}: peak "
                f"{channel['peak_W_m2'] / 1e4:.4g} ± {channel['peak_u95_W_m2'] / 1e4:.2g} W/cm² at "
                f"{channel['peak_time_s']:.6g} s; resolution {channel['resolution_s']:.3g} s; "
                f"noise {channel['noise_K']:.2g} K\nMethod {channel['method']}. {channel['why']}"
            )
            if "boiling" in channel:
                print(channel["boiling"])


@commands.command()
def shot(
    record: RecordArgument,
    gauges: Annotated[Path, typer.Option(metavar="TABLE", help="A row for each gauge: column, position, constants.")],
    window: Annotated[str, typer.Option(metavar="FROM,TO", help="The times to average between, such as 2ms,4.5ms.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table of means to write.")],
    gauge: Annotated[Path | None, typer.Option(metavar="TOML", help="The gauge file that the rows amend.")] = None,
    method: MethodOption = None,
    resolution: Resolution = None,
    gas: Gas = None,
    gas_uncertainty: GasUncertainty = 0.0,
    capacity_flux: CapacityFlux = None,
    histories: Annotated[Path | None, typer.Option(metavar="CSV", help="Write every gauge's flux in time too.")] = None,
    plot: Plot = None,
    width: Width = 85.0,
    column: Columns = None,
    columns_from: SavedColumns = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Every gauge of a model at once: each one's mean flux over a window, against its position."""
    from heater_rig.files import check_output
    from heater_rig.files.figures import check_figure, save_figure
    from heater_rig.gauges.shot import parse_window, reduce_shot

    tables = [out, histories] if histories else [out]
    if histories and histories.resolve() == out.resolve():
        raise InputError(f"{out}: the means and the histories are two tables. Give each its own name.")
    for table in tables:
        check_output(table, force)
    if plot:
        check_figure(plot, width, force, beside=tables)
    found = reduce_shot(
        record,
        gauges,
        parse_window(window),
        gauge=gauge,
        method=method,
        columns=column_options(column, columns_from),
        resolution_s=resolution,
        flow=_flow(gas, gas_uncertainty, capacity_flux),
    )
    found.save(out, force)
    if histories:
        found.save_histories(histories, force)
    if plot:
        save_figure(found.chart(), plot, width, force, found.inputs)
    warn(found.warnings)
    if json:
        print_json({"gauges": found.rows(), "simulated": found.simulated, "warnings": found.warnings})
    else:
        print(_marked(out, found.simulated))
        headings, rows = found.table()
        print_table(headings, rows)
    if any(each.result is None for each in found.gauges):
        raise typer.Exit(2)


@commands.command()
def camera(
    file: Annotated[Path, typer.Argument(help="An HDF5 file of frames, with time as the first axis.")],
    gauge: Annotated[Path, typer.Option(metavar="TOML", help="The gauge file of the surface.")],
    out: Annotated[Path, typer.Option(metavar="H5", help="The file of frames to write.")],
    dataset: Annotated[str | None, typer.Option(metavar="NAME[:UNIT]", help="The frames, if it is not clear.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Frames a second, if the file has no times.")] = None,
    method: MethodOption = None,
    resolution: Resolution = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """The flux into every pixel of a camera's record, which may be larger than the memory."""
    from heater_rig.gauges import camera_flux, load_gauge

    done = camera_flux(
        file, load_gauge(gauge), out, method, dataset=dataset, rate_Hz=rate, resolution_s=resolution, force=force
    )
    warn(done.warnings)
    if json:
        print_json(asdict(done))
    else:
        print(f"{_marked(out, done.simulated)}: {done.summary}")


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
        print_json({**wall.as_json(), "warnings": warnings, **data.provenance(), "simulated": data.simulated})
        return
    print_table(
        (_marked(data.source, data.simulated), "value", "95 %", "unit"),
        [
            ("heat transfer coefficient", wall.h_W_m2K, f"± {wall.h_u95_W_m2K:.2g}", "W/(m²·K)"),
            ("gas temperature", wall.gas_K - ZERO_CELSIUS, f"± {wall.gas_u95_K:.2g}", "°C"),
            ("initial temperature", wall.initial_K - ZERO_CELSIUS, "", "°C"),
            ("exposed at", wall.start_s, "", "s"),
            ("best time for h alone", wall.time_constant_s, "", "s after exposure"),
            ("best times for both", " and ".join(f"{time:.4g}" for time in wall.best_times_s), "", "s after exposure"),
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
        rows.append((name, *at_300, "–".join(f"{kelvin:.0f}" for kelvin in material.valid_range), material.source))
    print_table(("at 300 K", "kg/m³", "J/(kg·K)", "W/(m·K)", "valid, K", "source"), rows)
