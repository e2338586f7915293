"""The error of each gauge method, and of the whole product on the simulated solid cell, against a known truth.

    python benchmarks/accuracy.py [gauges] [bench]

Errors are in percent of the peak flux. Exits with 1 if a target is missed.
"""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gauges import Row, show

import heater_rig
from heater_rig import calibrate_gauge, calibrate_plug
from heater_rig.control.bench import Bench
from heater_rig.gauges import gauge_flux, suitable_methods
from heater_rig.planning.plan import plan_run
from sim_instruments.spec import SOLID

sys.path.append(str(Path(__file__).parent.parent))
from tests.calibration.gauges import conduction as direct

AT_A_SPOT = 7
"""The percent to which a bare heater, with its uneven trace and paste, knows the flux at a spot."""


def gauges() -> Iterator[Row]:
    """Against the tests' own solution of the direct problem."""

    def wave(t: np.ndarray) -> np.ndarray:
        return 1000 + 500 * np.cos(8 * np.pi * t)

    fast = np.arange(2001) / 1000
    slow = np.arange(701) / 50
    brief = np.arange(301) * 5e-6
    for name, gauge, times, target, breaks, start, end in (
        ("thin film", direct.THIN_FILM, fast, wave, (), 0.05, 1.95),
        ("two layers", direct.KAPTON_ON_METAL, fast, wave, (), 0.05, 1.95),
        ("diamond", direct.DIAMOND, brief, direct.pulse(1e6, 1e-4, 1), (1e-4,), 1.59e-4, 1.4e-3),
        ("copper on steel", direct.COPPER_ON_STEEL, slow, direct.pulse(1e6, 2, 12), (2, 12), 2.5, 11.9),
    ):
        kelvin = direct.solve(gauge, target, times, breaks)
        truth = target(times)
        for method in suitable_methods(gauge):
            gamma = times[1] if method.name.startswith("future-time") else None
            error = gauge_flux(times, kelvin, gauge, method.name, resolution_s=gamma, band=False).flux - truth
            worst = np.abs(error[(times >= start) & (times <= end)]).max()
            yield f"{name}, {method.name}: worst", 100 * worst / truth.max(), None
    noises = 0.005 * np.ptp(kelvin) * np.random.default_rng(0).uniform(-1, 1, (10, times.size)) * (times > 0)
    for name, most in (("future-time", None), ("nonlinear", 6.5), ("edges", 4)):
        fluxes = (gauge_flux(times, kelvin + noise, gauge, name, band=False).flux for noise in noises)
        errors = [np.sqrt(np.nanmean((flux - truth) ** 2)) / 1e4 for flux in fluxes]
        yield f"copper on steel with noise, {name}: RMS, mean of ten", float(np.mean(errors)), most


def bench() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "heater_rig", "demo", "--out", folder], check=True, capture_output=True)
        yield "demo: seconds", time.perf_counter() - began, 60
        for run in ("slug-single", "slug-double"):
            record = heater_rig.open_record(folder / f"{run}.hrun")
            verdict = heater_rig.validate(record)
            truth = record["true_flux"]
            yield f"{run}: heater's worst", 100 * np.abs(verdict.reduction.heater.value - truth).max() / truth.max(), 1
            yield f"{run}: heater − slug at the peak", 100 * abs(verdict.agreement.at_peak), 1
        with Bench(heater_rig.load_rig(), math.inf, 1) as connected:
            yield from on_demand(connected, heater_rig.load_calibration(folder / "calibration.toml"), folder)


def on_demand(connected: Bench, calibration: heater_rig.Calibration, folder: Path) -> Iterator[Row]:
    def play(profile: str, sample: str, wrong: float = 1, duration: float | None = None) -> heater_rig.Record:
        changes = {"capacity_J_K": tuple(wrong * c for c in calibration.capacity_J_K)}
        used = calibration.model_copy(update=changes | {"lambda_J_K_sqrt_s": wrong * calibration.lambda_J_K_sqrt_s})
        connected.wait(20_000)
        plan = plan_run(profile, connected.rig, used, sample=sample, duration=duration)
        record = heater_rig.open_record(connected.run(plan, folder / f"{len(list(folder.iterdir()))}.hrun").path)
        during = (record["time"] >= plan.profile.start) & (record["time"] < plan.profile.end)
        return heater_rig.Record(
            {**record.columns, "target": np.where(during, plan.profile(record["time"]), np.nan)},
            metadata=record.metadata,
            simulated=True,
        )

    gauss = "gauss:20W/cm2,15s,4s"
    flat = "flat:15W/cm2,3s,11s,1s"
    for profile in (gauss, flat):
        for wrong, most in ((1, 1), (1.03, 2), (0.97, 2)):
            run = play(profile, "slug", wrong)
            error = np.sqrt(np.nanmean((run["true_flux"] - run["target"]) ** 2)) / np.nanmax(run["target"])
            yield f"{profile} on the slug, C and λ times {wrong}: RMS", 100 * error, most
    run = play(f"{gauss}@centre", "slug")
    error = np.sqrt(np.nanmean((run["true_centre_flux"] - run["target"]) ** 2)) / np.nanmax(run["target"])
    yield f"{gauss}@centre on the slug: RMS", 100 * error, AT_A_SPOT
    run = play("step:100W,2s,10s", "slug")
    error = np.nanmax(np.abs(run["voltage"] * run["current"] / run["target"] - 1)[run["time"] > 2.5])
    yield "step of 100 W: worst after half a second", 100 * error, 0.5
    found = calibrate_gauge([play(profile, "copper-gauge") for profile in (flat, gauss)]).response
    # The gauge is slightly curved, so its true best line depends on the flux that it felt.
    felt = np.concatenate(found.lagged)
    true = SOLID.gauge_sensitivity * (1 + SOLID.gauge_curvature * np.sum(felt**3) / np.sum(felt**2))
    yield "gauge: error of its sensitivity", 100 * abs(found.sensitivity / true - 1), AT_A_SPOT
    yield "gauge: that error over its 95 % half-width", abs(found.sensitivity - true) / found.sensitivity_u95, 1
    yield "gauge: error of its time constant, in seconds", abs(found.time_constant - SOLID.gauge_lag), None
    test = play("gauss:12W/cm2,10s,3s+gauss:6W/cm2,20s,3s", "steel-plug")
    plug = calibrate_plug(play("flat:10W/cm2,2s,22s,1s", "steel-plug", duration=45), [test])
    yield "plug: RMS", direct.rms_error(plug.runs[1].read, test["true_gauge_flux"]), AT_A_SPOT


if __name__ == "__main__":
    parts = {"gauges": gauges, "bench": bench}
    sys.exit(show(row for name in sys.argv[1:] or parts for row in parts[name]()))
