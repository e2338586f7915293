"""Results as headings and rows of text, for the terminal, the window and reports alike."""

from collections.abc import Sequence

import numpy as np

from calibration.fitting.pulse import Fit
from calibration.reduction.uncertainty import term_u95
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.analysis.identification import Identification
from heater_rig.analysis.reconstruction import Reconstruction
from heater_rig.analysis.sensors import SensorFits
from heater_rig.rounding import plus_minus

Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def sensor_table(sensors: SensorFits) -> Table:
    columns = []
    for fit in sensors.fits.values():
        spreads = COVERAGE_95 * np.sqrt(np.diag(fit.covariance))
        curve = [plus_minus(v, u) for v, u in zip(vars(fit.resistor).values(), spreads, strict=True)]
        columns.append(
            [
                *curve,
                *(f"{value + 0.0:.6g}" for value in fit.resistor.alpha_delta_beta),
                _celsius(fit.range),
                f"{fit.scatter:.2g}",
                f"{fit.repeatability:.2g}" if np.isfinite(fit.repeatability) else "no repeats",
                ", ".join(str(index + 1) for index in fit.outliers) or "none",
            ]
        )
    names = ("R0, Ω", "A", "B", "C", "α", "δ", "β", "range, °C", "scatter, K", "repeatability, K", "outliers")
    return ("± is 95 %", *sensors.fits), list(zip(names, *columns, strict=True))


def parameter_table(found: Identification) -> Table:
    heater = found.fit.heater
    calibration = found.calibration
    kelvin = np.linspace(*heater.calibrated_range, 3)
    rows = [(f"C{n}", f"{c:.6g}", "J/K" + ("", "²", "³", "⁴", "⁵")[n]) for n, c in enumerate(heater.capacity)]
    for at, capacity, u95 in zip(kelvin, *found.capacity_band(kelvin), strict=True):
        rows.append((f"C at {at - ZERO_CELSIUS:.0f} °C", plus_minus(capacity, u95), "J/K"))
    for term in heater.terms:
        if heater.value(term):
            rows.append((term.label, plus_minus(heater.value(term), term_u95(heater, term, found.stated)), term.unit))
    if coverage := found.trace_coverage:
        rows.append(("trace's coverage", " × ".join(f"{100 * part:.1f}" for part in coverage), "% of each side"))
    if calibration.paste_capacity_J_K is not None:
        rows.append(("paste capacity", f"{calibration.paste_capacity_J_K:.3g}", "J/K"))
    rows.append(("calibrated range", _celsius(heater.calibrated_range), "°C"))
    rows.append(("residual, RMS", f"{found.fit.rms:.3g}", found.fit.residual_unit))
    return ("parameter", "value ± 95 %", "unit"), rows


def study_table(found: Identification) -> Table:
    """C is given in the middle of the main fit's range."""
    middle = np.mean(found.fit.heater.calibrated_range)
    studies = found.studies
    fits: dict[str, Fit] = {}
    if studies:
        fits |= {f"span {span:g}": fit for span, fit in studies.spans.items()}
        fits |= {f"degree {degree}": fit for degree, fit in studies.degrees.items()}
        fits |= {f"{method} method": fit for method, fit in studies.methods.items()}
    rows = [
        (
            name,
            f"{fit.heater.heat_capacity(np.array(middle)):.4f}",
            f"{fit.heater.insulation:.5f}",
            f"{fit.rms:.3g} {fit.residual_unit}",
            f"{fit.condition:.1e}",
            f"{fit.scaled_condition:.1e}",
        )
        for name, fit in fits.items()
    ]
    return ("study", f"C at {middle - ZERO_CELSIUS:.0f} °C", "λ", "residual", "condition", "once scaled"), rows


def power_table(checks: Sequence[Reconstruction]) -> Table:
    rows = [(c.source, f"{np.nanmax(c.measured):.1f}", f"{c.deviation:.3f}", f"{100 * c.at_peak:+.2f}") for c in checks]
    return ("power on runs not fitted", "peak, W", "residual RMS, W", "residual at the peak, %"), rows


def _celsius(span: tuple[float, float]) -> str:
    return f"{span[0] - ZERO_CELSIUS:.0f} to {span[1] - ZERO_CELSIUS:.0f}"
