"""Commands for gauges."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say, warn
from heater_rig.cli.options import argument, option
from heater_rig.errors import InputError, naming

if TYPE_CHECKING:
    from calibration.gauges.convection import Flow

commands = typer.Typer()

GaugeOption = Annotated[
    str | None, option("TOML", "The gauge file; or a ready-made gauge's name, or a serial number.", "--gauge")
]
FluxUnit = Annotated[str | None, option("UNIT", "W/m2, kW/m2, W/cm2 or MW/m2.")]
AxisLabel = Annotated[str | None, option("TEXT", "The axis's name.")]
Labels = Annotated[list[str] | None, option("TEXT", "A curve's name. Repeat it.", "--label")]
Limits = Annotated[str | None, option("LOW,HIGH", "The axis's limits, in its unit.")]
MethodOption = Annotated[str | None, option("NAME", "See `heater-rig methods`. Without it, the most accurate.")]
Resolution = Annotated[float | None, option("S", "The time resolution, or the future time, instead of the best.")]
Gas = Annotated[str | None, option("T", "The gas's or the bath's temperature, such as 850K or 40degC, for h.")]
GasUncertainty = Annotated[float, option("K", "Its standard uncertainty.")]
CapacityFlux = Annotated[
    float | None, option("W_PER_M2K", "The stream's ρ·u·cp, for the Stanton number.", "--rho-u-cp")
]


@commands.command()
def flux(
    records: options.Records,
    out: Annotated[Path, option("CSV", "The table to write; a folder for several records.")],
    gauge: GaugeOption = None,
    calibration: Annotated[Path | None, option("RECORD", "A run with a known flux, instead of a gauge file.")] = None,
    method: MethodOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    sensor: Annotated[
        list[str] | None, option("NAME[:UNIT]", "Reduce this column. Repeat it for several sensors.")
    ] = None,
    noise: Annotated[float | None, option("K", "The sensor's noise, if filtering hides it in the record.")] = None,
    resolution: Resolution = None,
    calibration_column: Annotated[
        list[str] | None, option("ROLE=NAME[:UNIT]", "As --column, for the calibration.")
    ] = None,
    calibration_uncertainty: Annotated[
        float | None, option("PERCENT", "The standard uncertainty of the calibration's flux.")
    ] = None,
    rig: Annotated[Path | None, option("TOML", "The bench of a calibration run, or of a serial number.")] = None,
    heater_calibration: Annotated[
        Path | None, option("TOML", "That heater's calibration, if not the rig's or the run's.")
    ] = None,
    gas: Annotated[str | None, option("T|fit", "The gas's temperature, such as 850K, for h; or fit, for both.")] = None,
    window: Annotated[str | None, option("FROM,TO", "The steady flow to which --gas fit fits, such as 7s,54s.")] = None,
    gas_uncertainty: GasUncertainty = 0.0,
    capacity_flux: CapacityFlux = None,
    plot: options.Plot = None,
    boiling_curve: Annotated[
        Path | None, option("FILE", "For a quench, draw the flux against the face's temperature.")
    ] = None,
    width: options.Width = 85.0,
    flux_unit: FluxUnit = None,
    x_label: AxisLabel = None,
    y_label: AxisLabel = None,
    labels: Labels = None,
    x_limits: Limits = None,
    y_limits: Limits = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Heat flux from a gauge's temperature or signal, with a 95 % band."""
    from heater_rig.files.figures import FigureStyle, parse_limits
    from heater_rig.gauges.batch import FluxJob, reduce_records
    from heater_rig.gauges.flux import method_for
    from heater_rig.gauges.records import open_calibration
    from heater_rig.gauges.shot import parse_window
    from heater_rig.settings.gauge_file import load_gauge

    if not calibration and (calibration_column or heater_calibration or calibration_uncertainty is not None):
        raise InputError("the options of a calibration run need --calibration. Give it, or leave them out.")
    fitted = gas is not None and gas.strip().lower() == "fit"
    if fitted != bool(window) or (fitted and gas_uncertainty):
        raise InputError(
            "--gas fit goes with --window, and finds its own uncertainty. Give just those two, or neither."
        )
    described = load_gauge(gauge, _bench_folder(rig)) if gauge else None
    if described:
        method_for(described, method)
    reduction = {
        "gauge": described,
        "method": method,
        "columns": options.column_options(column, columns_from),
        "calibration": open_calibration(calibration, calibration_column or ()) if calibration else None,
        "calibration_uncertainty": None if calibration_uncertainty is None else calibration_uncertainty / 100,
        "rig": options.chosen_rig(rig),
        "heater_calibration": options.chosen_calibration(heater_calibration),
        "noise_K": noise,
        "resolution_s": resolution,
    }
    job = FluxJob(
        reduction,
        inputs=(Path(described.path) if described else None, calibration),
        sensors=sensor or (),
        force=force,
        flow=None if fitted else _flow(gas, gas_uncertainty, capacity_flux),
        gas_window_s=parse_window(window) if window else None,
        rho_u_cp_W_m2K=capacity_flux,
        style=FigureStyle(flux_unit, x_label, y_label, labels or (), parse_limits(x_limits), parse_limits(y_limits)),
        plot=plot,
        boiling_curve=boiling_curve,
        width_mm=width,
    )
    outcomes = []
    for outcome in reduce_records(records, out, job):
        outcomes.append(asdict(outcome))
        _report(outcomes[-1], json)
    if json:
        channels = [channel for outcome in outcomes for channel in outcome["channels"]]
        print_json((channels[0] if len(channels) == 1 else {}) | {"records": outcomes})
    if any(outcome["error"] for outcome in outcomes):
        raise typer.Exit(2)


def _bench_folder(rig: Path | None) -> Path:
    """Return the folder of the rig that was named, or of the bench that the command is run in, or else this one."""
    from heater_rig.settings.places import rig_file_around

    found = rig or rig_file_around(Path())
    return Path() if found is None else found if found.is_dir() else found.parent


def _flow(gas: str | None, uncertainty: float, capacity_flux: float | None) -> "Flow | None":
    from calibration.gauges.convection import Flow
    from heater_rig.units import parse_quantity

    if gas is not None:
        return Flow(parse_quantity(gas, "K", "--gas"), gas_uncertainty_K=uncertainty, rho_u_cp_W_m2K=capacity_flux)
    if uncertainty or capacity_flux is not None:
        raise InputError("--gas-uncertainty and --rho-u-cp need the gas's temperature. Give --gas.")
    return None


def _report(outcome: dict[str, Any], quiet: bool) -> None:
    if outcome["error"]:
        say(f"error: {outcome['error']}")
    for channel in outcome["channels"]:
        name = f", {channel['sensor']}" if len(outcome["channels"]) > 1 else ""
        warn(f"{Path(outcome['record']).name}{name}: {warning}" for warning in channel["warnings"])
        if not quiet:
            noise = f"; noise {channel['noise_K']:.2g} K" if channel["noise_K"] else ""
            print(
                f"{marked(outcome['out'] + name, outcome['simulated'])}: peak net flux {_peak(channel, 'peak')} at "
                f"{channel['peak_time_s']:.10g} s; resolution {channel['resolution_s']:.3g} s{noise}"
            )
            for kind in ("incident", "cold_wall"):
                if f"peak_{kind}_W_m2" in channel:
                    print(f"Peak {kind.replace('_', '-')} flux {_peak(channel, f'peak_{kind}')}")
            print(f"Method {channel['method']}. {channel['why']}")
            for key in ("boiling", "gas_fit"):
                if key in channel:
                    print(channel[key])


def _peak(channel: dict[str, Any], key: str) -> str:
    return f"{channel[f'{key}_W_m2'] / 1e4:.4g} ± {channel[f'{key}_u95_W_m2'] / 1e4:.2g} W/cm²"


@commands.command()
def shot(
    record: options.RecordArgument,
    gauges: Annotated[Path, option("TABLE", "A row for each gauge: column, position, constants.")],
    window: Annotated[str, option("FROM,TO", "The times to average between, such as 2ms,4.5ms.")],
    out: Annotated[Path, option("CSV", "The table of means to write.")],
    gauge: Annotated[str | None, option("TOML", "The gauge file or name that the rows amend.")] = None,
    method: MethodOption = None,
    resolution: Resolution = None,
    gas: Gas = None,
    gas_uncertainty: GasUncertainty = 0.0,
    capacity_flux: CapacityFlux = None,
    histories: Annotated[Path | None, option("CSV", "Write every gauge's flux in time too.")] = None,
    plot: options.Plot = None,
    width: options.Width = 85.0,
    flux_unit: FluxUnit = None,
    x_label: AxisLabel = None,
    y_label: AxisLabel = None,
    labels: Labels = None,
    x_limits: Limits = None,
    y_limits: Limits = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Every gauge of a model at once: each one's mean flux over a window, against its position."""
    from heater_rig.files import check_output
    from heater_rig.files.figures import FigureStyle, check_figure, parse_limits, save_figure
    from heater_rig.gauges.shot import parse_window, reduce_shot

    style = FigureStyle(flux_unit, x_label, y_label, labels or (), parse_limits(x_limits), parse_limits(y_limits))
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
        columns=options.column_options(column, columns_from),
        resolution_s=resolution,
        flow=_flow(gas, gas_uncertainty, capacity_flux),
    )
    found.save(out, force)
    if histories:
        found.save_histories(histories, force)
    if plot:
        save_figure(found.chart(), plot, width, force, found.inputs, style)
    warn(found.warnings)
    if json:
        print_json({"gauges": found.rows(), "simulated": found.simulated, "warnings": found.warnings})
    else:
        print(marked(out, found.simulated))
        print_table(*found.table())
    if any(each.result is None for each in found.gauges):
        raise typer.Exit(2)


@commands.command()
def camera(
    file: Annotated[Path, argument("FILE", "An HDF5, MATLAB, NumPy or TIFF stack, or a folder of TIFF or CSV frames.")],
    gauge: Annotated[str, option("TOML", "The gauge file of the surface, or a ready-made name.")],
    out: Annotated[Path, option("H5", "The file of frames to write.")],
    pixel: Annotated[str | None, option("SIZE", "A pixel's size on the surface, such as 0.5mm or 0.5mm,0.6mm.")] = None,
    dataset: Annotated[str | None, option("NAME[:UNIT]", "The frames, if it is not clear.")] = None,
    unit: Annotated[str | None, option("UNIT", "degC, K, or 0.01K for counts.", "--unit")] = None,
    time_axis: Annotated[str | None, option("first|last", "Which axis is time.")] = None,
    rate: Annotated[float | None, option("HZ", "Frames a second, if the file has no times.")] = None,
    method: MethodOption = None,
    resolution: Resolution = None,
    plot: options.Plot = None,
    width: options.Width = 85.0,
    flux_unit: FluxUnit = None,
    x_label: AxisLabel = None,
    y_label: AxisLabel = None,
    labels: Labels = None,
    x_limits: Limits = None,
    y_limits: Limits = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """The flux into every pixel of a camera's record, allowing for sideways heat."""
    from heater_rig.files.figures import FigureStyle, check_figure, parse_limits, save_figure
    from heater_rig.files.frames import parse_pixel
    from heater_rig.gauges.camera import camera_flux
    from heater_rig.settings.toml_file import one_of

    style = FigureStyle(flux_unit, x_label, y_label, labels or (), parse_limits(x_limits), parse_limits(y_limits))
    if plot:
        check_figure(plot, width, force, [file], beside=[out])
    axis: Any = time_axis and one_of(time_axis, ("first", "last"), "time axis")
    done = camera_flux(
        file,
        gauge,
        out,
        method,
        pixel_m=parse_pixel(pixel) if pixel else None,
        dataset=dataset,
        unit=unit,
        time_axis=axis,
        rate_Hz=rate,
        resolution_s=resolution,
        force=force,
    )
    if plot:
        save_figure(done, plot, width, force, [file], style)
    warn(done.warnings)
    if json:
        print_json(done.as_json())
    else:
        print(f"{marked(out, done.simulated)}: {done.summary}")


@commands.command("thin-wall")
def thin_wall(
    record: options.RecordArgument,
    capacity: Annotated[float, option("J_PER_M2K", "The wall's density × specific heat × thickness.")],
    method: Annotated[str, option("NAME", "The estimator; see `heater-rig methods`.")] = "fit",
    capacity_uncertainty: Annotated[
        float | None, option("PERCENT", "Its standard uncertainty; 2.2 unless stated.")
    ] = None,
    gas: Annotated[str | None, option("T", "The gas temperature, such as 500degC, if known.")] = None,
    window: Annotated[str | None, option("FROM,TO", "The times to fit between, instead of the exposure found.")] = None,
    h: Annotated[float | None, option("W_PER_M2K", "The coefficient, if it is known.")] = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    json: options.Json = False,
) -> None:
    """The heat transfer coefficient and the gas temperature from a thin wall's warming."""
    from calibration.samples import ZERO_CELSIUS
    from heater_rig.gauges import thin_wall as estimate
    from heater_rig.gauges.flux import CAPACITY_UNCERTAINTY
    from heater_rig.gauges.shot import parse_window
    from heater_rig.units import parse_quantity

    data = heater_rig.open_record(record, ("time", "sensor"), options.column_options(column, columns_from))
    with naming(record):
        wall = estimate(
            data["time"],
            data["sensor"],
            capacity,
            method,
            gas_K=None if gas is None else parse_quantity(gas, "K", "--gas"),
            h_W_m2K=h,
            window_s=parse_window(window) if window else None,
            capacity_uncertainty=CAPACITY_UNCERTAINTY if capacity_uncertainty is None else capacity_uncertainty / 100,
        )
    warnings = (*data.warnings, *wall.warnings)
    warn(warnings)
    if json:
        print_json({**wall.as_json(), "warnings": warnings, **data.provenance(), "simulated": data.simulated})
        return
    print_table(
        (marked(data.source, data.simulated), "value", "95 %", "unit"),
        [
            ("heat transfer coefficient", wall.h_W_m2K, f"± {wall.h_u95_W_m2K:.2g}", "W/(m²·K)"),
            ("gas temperature", wall.gas_K - ZERO_CELSIUS, f"± {wall.gas_u95_K:.2g}", "°C"),
            ("initial temperature", wall.initial_K - ZERO_CELSIUS, "", "°C"),
            ("exposed at", wall.start_s, "", "s"),
            ("fitted until", float(wall.time[-1]), "", "s"),
            ("best time for h alone", wall.time_constant_s, "", "s after exposure"),
            ("best times for both", " and ".join(f"{time:.4g}" for time in wall.best_times_s), "", "s after exposure"),
        ],
    )


@commands.command()
def methods(gauge: GaugeOption = None, json: options.Json = False) -> None:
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
def materials(
    gauge: Annotated[str | None, option("NAME", "A ready-made gauge to show, or to save.")] = None,
    out: Annotated[Path | None, option("TOML", "Save that gauge as a file to amend.")] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """List the materials and the ready-made gauges, or save one of those as a file."""
    from heater_rig.gauges import MATERIALS
    from heater_rig.replacing import replacing
    from heater_rig.settings.gauge_file import find_gauge, ready_made
    from heater_rig.settings.toml_file import read_text

    if out and not gauge:
        raise InputError(f"{out}: --out saves a ready-made gauge. Name one with --gauge.")
    if gauge:
        text = read_text(source := find_gauge(gauge))
        if out:
            with replacing(out, force, [source]) as temporary:
                temporary.write_text(text, encoding="utf-8")
        if json:
            print_json({"gauge": text, "out": out and str(out)})
        else:
            print(f"{out}: amend it to suit your gauge." if out else text)
        return
    if json:
        listed = {name: asdict(material) for name, material in MATERIALS.items()}
        print_json({"materials": listed, "gauges": ready_made()})
        return
    rows = []
    for name, material in MATERIALS.items():
        at_300 = (
            f"{sum(c * 300.0**power for power, c in enumerate(polynomial)):.5g}"
            for polynomial in (material.density, material.specific_heat, material.conductivity)
        )
        rows.append((name, *at_300, "–".join(f"{kelvin:.0f}" for kelvin in material.valid_range), material.source))
    print_table(("at 300 K", "kg/m³", "J/(kg·K)", "W/(m·K)", "valid, K", "source"), rows)
    print()
    print_table(("ready-made gauge", "is"), list(ready_made().items()))
