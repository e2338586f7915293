"""From a flux and the face's temperature to h, the Stanton number and a quench's boiling curve."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.charts import TIME, Axis, Chart, Presentable, Series
from calibration.gauges.result import GaugeFlux
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, DataError, Samples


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
    """h = q / (gas − surface). It is NaN where the two temperatures cannot be told apart."""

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
    """The heat transfer coefficient at each sample, and the Stanton number if the flow has its ρ·u·cp."""
    surface = _surface(result)
    surface_u95 = 0.0 if result.surface_u95_K is None else np.nan_to_num(result.surface_u95_K)
    h, h_u95 = coefficient(result.flux, result.u95, surface, surface_u95, flow)
    return HeatTransfer(time=result.time, h=h, h_u95=h_u95, flow=flow, simulated=result.simulated)


def coefficient(
    flux: Samples, flux_u95: Samples, surface: Samples, surface_u95: Samples | float, flow: Flow
) -> tuple[Samples, Samples]:
    """h and its 95 % half-width."""
    drive_u95 = np.hypot(surface_u95, COVERAGE_95 * flow.gas_uncertainty_K)
    drive = flow.gas_K - surface
    drive = np.where(np.abs(drive) > 2 * drive_u95, drive, np.nan)
    h = flux / drive
    return h, np.hypot(flux_u95, h * drive_u95) / np.abs(drive)


def coefficient_columns(h: Samples, h_u95: Samples, flow: Flow) -> dict[str, Samples]:
    columns = {"h_W_m2K": h, "h_u95_W_m2K": h_u95}
    if flow.rho_u_cp_W_m2K:
        columns |= {"stanton": h / flow.rho_u_cp_W_m2K, "stanton_u95": h_u95 / flow.rho_u_cp_W_m2K}
    return columns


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
    """That of the least flux at the end of film boiling, if the curve clearly has one."""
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
    """Of one channel that was cooled."""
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
    if not isinstance(result, GaugeFlux):
        raise TypeError(f"result must be a GaugeFlux, not a {type(result).__name__}. Get one from gauge_flux().")
    if result.surface_K is None:
        raise DataError("this needs the face's temperature, which a plug's calibration cannot give. Use a gauge file.")
    return result.surface_K
