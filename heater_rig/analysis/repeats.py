"""The mean of repeated runs, and their scatter beside the band that each one claims."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.charts import DASHED, HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series
from calibration.model.balances import Flux, root_sum_square
from calibration.reduction.reducer import Method
from calibration.samples import COVERAGE_95, Samples
from heater_rig.analysis.reduction import Reduction, reduce, require_sound
from heater_rig.errors import InputError
from heater_rig.files import Record, write_table
from heater_rig.replacing import Inputs
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import AnySample
from heater_rig.version import __version__

HEATED = 0.1
"""The scatter is summed up where the flux is above this share of its peak."""
SPOTS = {"centre": "At the centre", "gauge": "At the gauge"}
BESIDE_A_SLUG = {"heater": "Heater", "slug": "Slug"}
BESIDE_A_GAUGE = {"heater": "Whole face", "gauge": SPOTS["gauge"]}
"""Both are the heater's flux, and not the gauge's reading."""


@dataclass(frozen=True)
class MeanFlux:
    """In W/m², at each time."""

    mean: Samples
    sd: Samples
    """Between the runs, with n − 1."""
    claimed_u95: Samples
    """The band of a single run, as an RMS over the runs."""
    u95: Samples
    """Of the mean: what the runs share, which averaging does not lessen, with the standard error of the rest."""

    @property
    def peak(self) -> float:
        return float(np.nanmax(self.mean))

    @property
    def scatter(self) -> float:
        """The standard deviation's RMS while the flux is on."""
        return self._while_heated(self.sd)

    @property
    def claimed(self) -> float:
        """The same of a single run's 95 % band."""
        return self._while_heated(self.claimed_u95)

    @property
    def within_band(self) -> bool:
        return COVERAGE_95 * self.scatter <= self.claimed

    def _while_heated(self, values: Samples) -> float:
        heated = self.mean >= min(HEATED * self.peak, self.peak)
        return float(np.sqrt(np.nanmean(values[heated] ** 2)))


@dataclass(frozen=True, repr=False)
class Average(Presentable):
    """Repeats of one run."""

    time: Samples
    fluxes: dict[str, MeanFlux]
    """Those of heater, slug, centre and gauge that every run has."""
    sources: dict[str, str]
    """The SHA-256 of each run, by its name."""
    calibration: str
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def summary(self) -> list[str]:
        return [
            f"{SPOTS.get(side, side.capitalize())}: mean peak {flux.peak / W_CM2:.2f} W/cm². The runs scatter by "
            f"{flux.scatter / W_CM2:.2g} W/cm² (1 sd), and each claims ± {flux.claimed / W_CM2:.2g} W/cm² (95 %)."
            for side, flux in self.fluxes.items()
        ]

    def __repr__(self) -> str:
        return f"<Average of {len(self.sources)}{' simulated' if self.simulated else ''} runs. {self.summary[0]}>"

    def columns(self) -> dict[str, Samples]:
        columns = {"time_s": self.time}
        for side, flux in self.fluxes.items():
            columns[f"{side}_flux_W_m2"] = flux.mean
            columns[f"{side}_flux_sd_W_m2"] = flux.sd
            columns[f"{side}_flux_claimed_u95_W_m2"] = flux.claimed_u95
            columns[f"{side}_flux_u95_W_m2"] = flux.u95
        return columns

    def chart(self) -> Chart:
        labels = BESIDE_A_SLUG if "slug" in self.fluxes else BESIDE_A_GAUGE
        series = tuple(
            Series(
                label=f"{labels[side]}, mean of {len(self.sources)}",
                x=self.time,
                y=flux.mean / W_CM2,
                band=flux.sd / W_CM2,
                band_name="sd",
                dashes=() if side == "heater" else DASHED,
            )
            for side, flux in self.fluxes.items()
            if side in labels
        )
        return Chart(x_axis=TIME, y_axis=HEAT_FLUX, series=series, simulated=self.simulated)

    def as_json(self) -> dict[str, Any]:
        fluxes = {
            side: {"peak_W_m2": flux.peak, "sd_W_m2": flux.scatter, "claimed_u95_W_m2": flux.claimed}
            for side, flux in self.fluxes.items()
        }
        return {"runs": self.sources, "fluxes": fluxes, "simulated": self.simulated, "warnings": self.warnings}

    def save(self, path: str | os.PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
        """As a table, in the format that the extension names."""
        about = {
            "software": f"heater-rig {__version__}",
            "source": "\n".join(self.sources),
            "source_sha256": "\n".join(self.sources.values()),
            "simulated": "yes" if self.simulated else "no",
            "scatter": "\n".join(self.summary),
            "warnings": "\n".join(self.warnings),
            "calibration": self.calibration,
        }
        write_table(path, [self.columns()], about, force, inputs)


def average(
    records: Iterable[Record],
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    method: Method = "smooth",
    sample: AnySample | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Average:
    """Reduce repeats of one run, and average them at the first one's times. A run with a fault is refused.

    Parameters
    ----------
    records : two or more runs of one profile on one sample.
    calibration, rig, method, sample, progress : as for `reduce`.
    """
    records = list(records)
    if len(records) < 2:
        raise InputError("A spread needs at least two runs. Give the others too; `run --repeat` makes them.")
    names = [record.source for record in records]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    hashes = [record.sha256 for record in records]
    for name, digest in zip(names, hashes, strict=True):
        if digest and hashes.count(digest) > 1:
            raise InputError(f"{name}: this run is given twice, which would shrink the spread. Give each once.")
    reductions: list[Reduction] = []
    for record in records:
        progress(len(reductions) / len(records))
        reductions.append(reduce(record, calibration, rig, method=method, sample=sample))
        require_sound(record, reductions[-1], "a mean")
    for key in ("profile", "sample"):
        if len({record.metadata[key] for record in records if key in record.metadata}) > 1:
            raise InputError(f"{names[0]}: the runs differ in their {key}, so they are not repeats. Give one run's.")
    time = reductions[0].time
    sides = [side for side in reductions[0].fluxes if all(side in each.fluxes for each in reductions)]
    fluxes = {side: _mean(time, [(each.time, each.fluxes[side]) for each in reductions]) for side in sides}
    fluxes = {side: flux for side, flux in fluxes.items() if np.isfinite(flux.mean).any()}
    if "heater" not in fluxes:
        raise InputError(f"{names[0]}: there is no time at which all the runs have a flux. Give repeats of one run.")
    own = [f"{name}: {text}" for name, each in zip(names, reductions, strict=True) for text in each.warnings]
    return Average(
        time=time,
        fluxes=fluxes,
        sources=dict(zip(names, hashes, strict=True)),
        calibration=reductions[0].setup.calibration.text(),
        simulated=any(each.setup.simulated for each in reductions),
        warnings=(*_differences(reductions, fluxes), *own),
    )


def _mean(time: Samples, runs: Sequence[tuple[Samples, Flux]]) -> MeanFlux:
    from scipy.special import stdtrit

    def at_common_times(part: Callable[[Flux], Samples]) -> Samples:
        return np.array([np.interp(time, own, part(flux), left=np.nan, right=np.nan) for own, flux in runs])

    def lasting(flux: Flux) -> Samples:
        return root_sum_square({name: term for name, term in flux.budget.items() if name != "noise"})

    values = at_common_times(lambda flux: flux.value)
    sd = values.std(axis=0, ddof=1)
    shared = COVERAGE_95 * at_common_times(lasting).mean(axis=0)
    return MeanFlux(
        mean=values.mean(axis=0),
        sd=sd,
        claimed_u95=np.sqrt(np.mean(at_common_times(lambda flux: flux.u95) ** 2, axis=0)),
        u95=np.hypot(shared, stdtrit(len(runs) - 1, 0.975) * sd / np.sqrt(len(runs))),
    )


def _differences(reductions: Sequence[Reduction], fluxes: dict[str, MeanFlux]) -> list[str]:
    warnings = []
    if len({each.setup.calibration.text() for each in reductions}) > 1:
        warnings.append("The runs were reduced with different calibrations. Give one for them all.")
    if not all(np.array_equal(each.time, reductions[0].time) for each in reductions):
        warnings.append("The runs' times differ. They are interpolated on the first's, and averaged where all overlap.")
    for side, flux in fluxes.items():
        if not flux.within_band:
            warnings.append(f"The {side} flux scatters by more than its band allows. Did the cell cool between runs?")
    return warnings
