"""From a flux and the face's temperature to h, the Stanton number and a quench's boiling curve."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Axis, Chart, Presentable, Series
from calibration.gauges.result import GaugeFlux
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, DataError, Samples

STRETCHES = 10
"""The parts of a window in which h and the gas are fitted: enough to show their scatter to a quarter."""


@dataclass(frozen=True)
class Flow:
    """The gas, or the bath, in front of a gauge."""

    gas_K: float
    """What drives the flux: in a fast stream, the recovery temperature."""
    gas_uncertainty_K: float = 0.0
    """A standard uncertainty."""
    rho_u_cp_W_m2K: float | None = None
    """The stream's density × speed × specific heat, for the Stanton number. It is taken as exact."""

    def __post_init__(self) -> None:
        if not 0 < self.gas_K < 1e5 or not 0 <= self.gas_uncertainty_K < 1e5:
            raise DataError(f"the gas cannot be at {self.gas_K:g} ± {self.gas_uncertainty_K:g} K. Check its unit.")
        if self.rho_u_cp_W_m2K is not None and not 0 < self.rho_u_cp_W_m2K < math.inf:
            raise DataError(f"ρ·u·cp cannot be {self.rho_u_cp_W_m2K:g}. Give a positive number, in W/(m²·K).")


@dataclass(frozen=True, repr=False)
class HeatTransfer(Presentable):
    """h = q / (gas − surface). It is NaN where the two temperatures cannot be told apart, or heat flows against
    them."""

    time: Samples
    h: Samples
    """In W/(m²·K)."""
    h_u95: Samples
    flow: Flow
    simulated: bool = False

    def __repr__(self) -> str:
        return f"<HeatTransfer from {self.flow.gas_K:.5g} K: h up to {np.nanmax(self.h, initial=0):.4g} W/(m²·K)>"

    def columns(self) -> dict[str, Samples]:
        return {"time_s": self.time} | coefficient_columns(self.h, self.h_u95, self.flow)

    def chart(self) -> Chart:
        series = Series("h", self.time, self.h, band=self.h_u95)
        return Chart(TIME, Axis("Heat transfer coefficient", "W/(m²·K)"), (series,), self.simulated)


def heat_transfer(result: GaugeFlux, flow: Flow) -> HeatTransfer:
    """Return the heat transfer coefficient at each sample, and the Stanton number if the flow has its ρ·u·cp.

    Parameters
    ----------
    result : a gauge's flux, with the temperature of its face.
    flow : the gas or the bath in front of it.
    """
    surface = _surface(result)
    surface_u95 = 0.0 if result.surface_u95_K is None else np.nan_to_num(result.surface_u95_K)
    h, h_u95 = coefficient(result.flux, result.u95, surface, surface_u95, flow)
    return HeatTransfer(time=result.time, h=h, h_u95=h_u95, flow=flow, simulated=result.simulated)


def coefficient(
    flux: Samples, flux_u95: Samples, surface: Samples, surface_u95: Samples | float, flow: Flow
) -> tuple[Samples, Samples]:
    """Return h and its 95 % half-width."""
    drive_u95 = np.hypot(surface_u95, COVERAGE_95 * flow.gas_uncertainty_K)
    drive = flow.gas_K - surface
    drive = np.where(np.abs(drive) > 2 * drive_u95, drive, np.nan)
    h = flux / drive
    h_u95 = np.hypot(flux_u95, h * drive_u95) / np.abs(drive)
    against = h < -h_u95  # heat flows against the difference, so it is not this gas that drives it
    return np.where(against, np.nan, h), np.where(against, np.nan, h_u95)


def coefficient_columns(h: Samples, h_u95: Samples, flow: Flow) -> dict[str, Samples]:
    columns = {"h_W_m2K": h, "h_u95_W_m2K": h_u95}
    if flow.rho_u_cp_W_m2K:
        columns |= {"stanton": h / flow.rho_u_cp_W_m2K, "stanton_u95": h_u95 / flow.rho_u_cp_W_m2K}
    return columns


@dataclass(frozen=True, repr=False)
class GasFit(Presentable):
    """The line q = h·(gas − surface) through a window of one record. The half-widths are at 95 %."""

    h_W_m2K: float
    h_u95_W_m2K: float
    gas_K: float
    gas_u95_K: float
    surface_K: Samples
    """The mean of each stretch of the window."""
    flux: Samples
    """The mean flux of each stretch, in W/m²."""
    simulated: bool = False

    @property
    def summary(self) -> str:
        return (
            f"h = {self.h_W_m2K:.4g} ± {self.h_u95_W_m2K:.2g} W/(m²·K), and the gas is at "
            f"{self.gas_K - ZERO_CELSIUS:.4g} ± {self.gas_u95_K:.2g} °C."
        )

    @property
    def flow(self) -> Flow:
        return Flow(self.gas_K, self.gas_u95_K / COVERAGE_95)

    def __repr__(self) -> str:
        return f"<GasFit: {self.summary}>"

    def as_json(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if isinstance(value, float)}

    def columns(self) -> dict[str, Samples]:
        fitted = self.h_W_m2K * (self.gas_K - self.surface_K)
        return {"surface_K": self.surface_K, "flux_W_m2": self.flux, "fitted_flux_W_m2": fitted}

    def chart(self) -> Chart:
        celsius = self.surface_K - ZERO_CELSIUS
        measured = Series("Net flux", celsius, self.flux / W_CM2, joined=False)
        line = Series("Fitted line", celsius, self.columns()["fitted_flux_W_m2"] / W_CM2)
        return Chart(Axis("Surface temperature", "°C"), HEAT_FLUX, (measured, line), self.simulated)


def fit_gas(result: GaugeFlux, window_s: tuple[float, float]) -> GasFit:
    """Return h and the gas's temperature together, from how the flux falls as the face warms.

    The flux was computed from the face's temperature, so their errors go together from sample to sample. The line is
    therefore fitted to the means of a few long stretches, whose scatter holds both errors and any unsteadiness. An
    error of scale goes wholly into h.

    Parameters
    ----------
    result : the flux of one gauge, with the temperature of its face.
    window_s : the start and the end of the steady flow.
    """
    from scipy.special import stdtrit

    if math.isnan(result.mean(*window_s)[0]):
        raise DataError("over a tenth of the window has no flux, so h cannot be fitted. Choose another --window.")
    rows = np.flatnonzero((result.time >= window_s[0]) & (result.time <= window_s[1]) & np.isfinite(result.flux))
    if rows.size < STRETCHES or result.systematic_u95 is None:
        raise DataError(f"h is fitted to at least {STRETCHES} samples, with their band. Choose a longer --window.")
    series = (result.flux, _surface(result), result.systematic_u95, result.surface_u95_K)
    flux, surface, by_constants, by_surface = (
        np.array([each[part].mean() for part in np.array_split(rows, STRETCHES)]) for each in series if each is not None
    )
    ends = result.time[rows[[0, -1]]]
    noise = np.sqrt(max(result.mean(*ends)[1] ** 2 - by_constants.mean() ** 2, 0.0) * STRETCHES)
    gains = np.linalg.pinv(np.c_[np.ones(STRETCHES), surface.mean() - surface])
    level, h = gains @ flux
    misses = flux - level - h * (surface.mean() - surface)
    scatter = max(noise, stdtrit(STRETCHES - 2, 0.975) * math.sqrt(misses @ misses / (STRETCHES - 2)))
    if not h > scatter * np.linalg.norm(gains[1]):
        raise DataError(
            "the flux does not clearly fall as the face warms, so h and the gas cannot be told apart. Choose a "
            "--window of steady flow in which the face warms more, or give the gas's temperature."
        )
    to_both = np.array([gains[1], (gains[0] - level / h * gains[1]) / h])
    scale = float(np.min(by_constants / np.abs(flux)))
    # What is not a plain share of the flux may have either sign in each stretch, and the face's error has one sign.
    squares = (scatter * np.linalg.norm(to_both, axis=1)) ** 2 + np.array([scale * h, 0.0]) ** 2
    squares += (np.abs(to_both) @ (by_constants - scale * np.abs(flux))) ** 2 + (h * to_both @ by_surface) ** 2
    h_u95, gas_u95 = np.sqrt(squares).tolist()
    return GasFit(float(h), h_u95, float(surface.mean() + level / h), gas_u95, surface, flux, result.simulated)


@dataclass(frozen=True, repr=False)
class BoilingCurve(Presentable):
    """The flux out of a quenched face against its temperature, in the order of time."""

    surface_K: Samples
    flux: Samples
    """In W/m², positive out of the face."""
    u95: Samples
    critical: int
    """The sample of the greatest flux."""
    leidenfrost: int | None
    """The sample of the least flux at the end of film boiling, if the curve clearly has one."""
    simulated: bool = False

    @property
    def summary(self) -> str:
        def at(sample: int) -> str:
            celsius = self.surface_K[sample] - ZERO_CELSIUS
            return (
                f"{self.flux[sample] / 1e6:.3g} ± {self.u95[sample] / 1e6:.2g} MW/m², with the face at {celsius:.0f} °C"
            )

        film = "" if self.leidenfrost is None else f" Film boiling ends at {at(self.leidenfrost)}."
        return f"The flux out of the face peaks at {at(self.critical)}.{film}"

    def __repr__(self) -> str:
        return f"<BoilingCurve: {self.summary}>"

    def columns(self) -> dict[str, Samples]:
        return {"surface_K": self.surface_K, "flux_out_W_m2": self.flux, "flux_out_u95_W_m2": self.u95}

    def chart(self) -> Chart:
        series = Series("Flux", self.surface_K - ZERO_CELSIUS, self.flux / 1e6, band=self.u95 / 1e6)
        return Chart(Axis("Surface temperature", "°C"), Axis("Heat flux out", "MW/m²"), (series,), self.simulated)


def boiling_curve(result: GaugeFlux) -> BoilingCurve:
    """Return the flux out of a quenched face against its temperature.

    Parameters
    ----------
    result : the flux of one gauge that was cooled.
    """
    surface = _surface(result)
    known = np.isfinite(result.flux + surface)
    flux = -result.flux[known]
    u95 = result.u95[known]
    if result.flux.ndim != 1 or flux.max() <= -flux.min():
        raise DataError("a boiling curve is of one channel that loses heat, as a quenched probe does. Leave it out.")
    critical = int(flux.argmax())
    dips = np.maximum.accumulate(flux[: critical + 1]) - flux[: critical + 1]
    deepest = int(dips.argmax())
    clear = flux[deepest] > 0.02 * flux[critical] and dips[deepest] > max(2 * u95[deepest], 0.02 * flux[critical])
    return BoilingCurve(
        surface_K=surface[known],
        flux=flux,
        u95=u95,
        critical=critical,
        leidenfrost=deepest if clear else None,
        simulated=result.simulated,
    )


def _surface(result: GaugeFlux) -> Samples:
    if result.surface_K is None:
        raise DataError(
            "this needs the face's temperature, which a plug's calibration cannot give, nor a thermopile with no "
            "sensor column. Give a gauge file, or that column."
        )
    return result.surface_K
