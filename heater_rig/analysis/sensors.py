"""Curves for the RTDs and the heater's trace, from the table of a hot plate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series, marked
from calibration.samples import ZERO_CELSIUS
from calibration.sensors.rtd_fit import RtdFit, fit_resistor
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.settings.calibration_file import SensorCurve, Source

POOR_SCATTER = 2.0
"""Kelvin. A plate that had settled gives a few tenths."""


@dataclass(frozen=True, repr=False)
class SensorFits(Presentable):
    """A Callendar–Van Dusen fit for each sensor of a hot-plate table."""

    fits: dict[str, RtdFit]
    source: Source
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def curves(self) -> dict[str, SensorCurve]:
        return {
            name: SensorCurve(**vars(fit.resistor), range_K=fit.range, covariance=fit.covariance.tolist())
            for name, fit in self.fits.items()
        }

    def as_json(self) -> dict[str, Any]:
        sensors = {name: _described(fit) for name, fit in self.fits.items()}
        return {"sensors": sensors, "source": self.source.name, "simulated": self.simulated, "warnings": self.warnings}

    def __repr__(self) -> str:
        fits = "; ".join(f"{name} R0 = {fit.resistor.R0:.5g} Ω" for name, fit in self.fits.items())
        return f"<{marked('SensorFits', self.simulated)}: {fits}>"

    def columns(self) -> dict[str, list[Any]]:
        """A row for each sensor."""
        fits = self.fits.values()
        terms = {term: [getattr(fit.resistor, term) for fit in fits] for term in ("R0", "A", "B", "C")}
        return {"sensor": list(self.fits), **terms, "scatter_K": [fit.scatter for fit in fits]}

    def chart(self) -> Chart:
        series = tuple(
            Series(name, fit.temperature - ZERO_CELSIUS, fit.residuals, joined=False) for name, fit in self.fits.items()
        )
        return Chart(Axis("Temperature", "°C"), Axis("Residual", "K"), series, self.simulated)


def calibrate_rtd(table: Record, exclude: Sequence[int] = ()) -> SensorFits:
    """Fit every column in ohms against the reference. `exclude` counts the table's points from 1."""
    kelvin = table["reference"]
    fits = {}
    warnings = list(table.warnings)
    if not table.resistances:
        raise InputError(f"{table.source}: there is no column in ohms. Give each sensor a heading such as rtd1_ohm.")
    for point in exclude:
        if not 1 <= point <= len(table):
            raise InputError(f"{table.source}: there is no point {point} to exclude. Give one from 1 to {len(table)}.")
    for name, ohms in table.resistances.items():
        if np.isnan(ohms).all() and any(np.isfinite(other).any() for other in table.resistances.values()):
            warnings.append(f"{name} has no readings, and so no curve.")
            continue
        with naming(f"{table.source}, {name}"):
            fit = fits[name] = fit_resistor(kelvin, ohms, tuple(point - 1 for point in exclude))
        warnings += [
            f"{name}: point {k + 1}, at {kelvin[k] - ZERO_CELSIUS:.1f} °C, is off by {fit.residuals[k]:+.2f} K and is "
            "left out as an outlier."
            for k in fit.outliers
        ]
        if fit.scatter > POOR_SCATTER:
            warnings.append(f"{name}: the points scatter by {fit.scatter:.2g} K. Check that the plate had settled.")
        if np.isnan(fit.scatter):
            warnings.append(
                f"{name}: three points fix the curve exactly, and leave nothing to check it with. Add some."
            )
        if not fit.covariance[2, 2]:
            warnings.append(f"{name}: the points cannot determine B, so the curve is a straight line. Add settings.")
    return SensorFits(
        fits=fits,
        source=Source(name=table.source, sha256=table.sha256),
        simulated=table.simulated,
        warnings=tuple(warnings),
    )


def _described(fit: RtdFit) -> dict[str, Any]:
    return {
        **vars(fit.resistor),
        **dict(zip(("alpha", "delta", "beta"), fit.resistor.alpha_delta_beta, strict=True)),
        "covariance": fit.covariance,
        "range_K": fit.range,
        "residuals_K": fit.residuals,
        "scatter_K": fit.scatter,
        "repeatability_K": fit.repeatability,
        "outliers": [index + 1 for index in fit.outliers],
        "points": int(np.sum(fit.used)),
    }
