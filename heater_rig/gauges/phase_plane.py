"""A slug's family of future times, as a table and as its phase plane."""

from calibration.charts import HEAT_FLUX, W_CM2, Axis, Chart, Presentable, Series
from calibration.gauges.published.slug import GammaFamily
from calibration.samples import Samples


class PhasePlane(GammaFamily, Presentable):
    def __repr__(self) -> str:
        return f"<GammaFamily of {len(self.gammas)} future times: γ = {self.gammas[self.chosen]:.3g} s is chosen>"

    def columns(self) -> dict[str, Samples]:
        columns = {"time_s": self.time}
        for gamma, flux, rate in zip(self.gammas, self.flux, self.rate, strict=True):
            columns[f"gamma_{gamma:.4g}s_flux_W_m2"] = flux
            columns[f"gamma_{gamma:.4g}s_rate_W_m2_s"] = rate
        return columns

    def chart(self) -> Chart:
        """The chosen γ and the next."""
        rows = range(len(self.gammas))[self.chosen : self.chosen + 2]
        series = (Series(f"γ = {self.gammas[i]:.3g} s", self.flux[i] / W_CM2, self.rate[i] / W_CM2) for i in rows)
        return Chart(HEAT_FLUX, Axis("Rate", "W/(cm²·s)"), tuple(series))
