"""A reduction's 95 % band, beside the one that a Monte Carlo check draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from calibration.charts import DASHED, TIME, W_CM2, Axis, Chart, Presentable, Series, marked
from calibration.reduction.reducer import Method
from calibration.samples import Samples
from calibration.sensors.spikes import SpikeFilter
from heater_rig.analysis.reduction import Peak, Reduction, peaks_of, reduce
from heater_rig.analysis.setup import Setup
from heater_rig.errors import naming
from heater_rig.files import Record
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

DRAWS = 200
NOT_DRAWN = "The smoothing, the contact and the model's error cannot be drawn, so the drawn band is the narrower."


@dataclass(frozen=True, repr=False)
class MonteCarlo(Presentable):
    """The drawn 95 % half-widths of a record's fluxes."""

    reduction: Reduction
    draws: int
    bands: dict[str, Samples]
    """In W/m², under the names that `reduce --monte-carlo` writes."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.reduction.warnings

    @property
    def summary(self) -> list[str]:
        return at_the_peaks(peaks_of(self.reduction), self.reduction.time, self.bands, self.draws)

    def __repr__(self) -> str:
        return f"<{marked('MonteCarlo', self.reduction.setup.simulated)}: {self.summary[0]}>"

    def columns(self) -> dict[str, Samples]:
        return self.reduction.columns() | self.bands

    def chart(self) -> Chart:
        time = self.reduction.time
        series = []
        for side, flux in self.reduction.fluxes.items():
            if (band := _band_of(side, self.bands)) is not None:
                series.append(Series(f"{side.capitalize()}, stated", time, flux.u95 / W_CM2))
                series.append(Series(f"{side.capitalize()}, drawn", time, band / W_CM2, dashes=DASHED))
        return Chart(TIME, Axis("95 % half-width", "W/cm²"), tuple(series), self.reduction.setup.simulated)


def monte_carlo(
    record: Record,
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    draws: int = DRAWS,
    method: Method = "smooth",
    slug_loss: bool = True,
    sample: str | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> MonteCarlo:
    """Check the band of `reduce` by drawing every input and reducing again (JCGM 101).

    Parameters
    ----------
    record, calibration, rig, method, slug_loss, sample : as for `reduce`.
    draws : how many times to reduce it, 40 at least.
    progress : is called with the share that is done before each draw, and stops the work if it raises.
    """
    reduction = reduce(record, calibration, rig, method=method, slug_loss=slug_loss, sample=sample)
    bands = drawn_bands(record, reduction.setup, draws, method, slug_loss, progress)
    return MonteCarlo(reduction=reduction, draws=draws, bands=bands)


def drawn_bands(
    record: Record,
    setup: Setup,
    draws: int,
    method: Method = "smooth",
    slug_loss: bool = True,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Samples]:
    """Return the 95 % half-widths by Monte Carlo, as columns."""
    from calibration.reduction.monte_carlo import monte_carlo

    readings = SpikeFilter().push(setup.readings(record.columns, record.source), last=True)
    with naming(record.source):
        spread = monte_carlo(
            readings["time"],
            readings["power"],
            readings["heater"],
            readings.get("slug"),
            load=setup.load if setup.calibration.solid else "slug",
            mounting=setup.mounting,
            heater=setup.calibration.model,
            cell=setup.cell if slug_loss else replace(setup.cell, slug_insulated_area=0.0),
            stated=setup.stated,
            method=method,
            draws=draws,
            progress=progress,
        )
    return {f"{side}_flux_mc95_W_m2": band for side, band in vars(spread).items() if band is not None}


def at_the_peaks(peaks: Mapping[str, Peak], time: Samples, bands: Mapping[str, Samples], draws: int) -> list[str]:
    """A sentence for each flux that was drawn."""
    return [
        f"Monte Carlo, {draws} draws: ± {np.interp(peak.time_s, time, band) / W_CM2:.2f} W/cm² at the {side}'s peak, "
        f"where ± {peak.u95_W_m2 / W_CM2:.2f} is stated."
        for side, peak in peaks.items()
        if (band := _band_of(side, bands)) is not None
    ]


def _band_of(side: str, bands: Mapping[str, Samples]) -> Samples | None:
    return bands.get(f"{side}_flux_mc95_W_m2")
