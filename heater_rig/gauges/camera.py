"""The flux into every pixel of a camera's record, in bounded memory."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series, marked
from calibration.gauges.channels import FEWEST
from calibration.gauges.result import GaugeFlux
from calibration.model.stack import Gauge
from calibration.samples import Samples
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files.record import file_sha256, provenance
from heater_rig.gauges.flux import gauge_flux, method_for
from heater_rig.replacing import check_output, replacing
from heater_rig.version import __version__

TILE = 2**22
"""Samples that are reduced at once."""
OUTPUTS = {"flux_W_m2": "flux", "flux_u95_W_m2": "u95", "surface_K": "surface_K"}


@dataclass(frozen=True, repr=False)
class CameraFlux(Presentable):
    """What was written."""

    shape: tuple[int, ...]
    """Frames, and pixels along each axis."""
    method: str
    resolution_s: float
    """The same for every pixel."""
    peak_W_m2: float
    simulated: bool
    warnings: tuple[str, ...]
    """The first of each kind."""
    out: str = ""
    """The file of frames."""

    @property
    def summary(self) -> str:
        return (
            f"{self.shape[0]} frames of {' × '.join(map(str, self.shape[1:]))} pixels by {self.method}; peak "
            f"{self.peak_W_m2 / 1e4:.4g} W/cm²; resolution {self.resolution_s:.3g} s"
        )

    def __repr__(self) -> str:
        return f"<{marked('CameraFlux', self.simulated)}: {self.summary}>"

    def columns(self) -> dict[str, Samples]:
        """The mean and the greatest flux among the pixels of each frame."""
        import h5py

        with h5py.File(self.out) as file:
            time = file["time_s"][:]
            mean = np.full(len(time), np.nan)
            greatest = mean.copy()
            for number, frame in enumerate(file["flux_W_m2"]):
                if (known := frame[np.isfinite(frame)]).size:
                    mean[number] = known.mean()
                    greatest[number] = known.max()
        return {"time_s": time, "mean_flux_W_m2": mean, "greatest_flux_W_m2": greatest}

    def chart(self) -> Chart:
        time, mean, greatest = self.columns().values()
        series = (Series("Mean of the pixels", time, mean / W_CM2), Series("Greatest", time, greatest / W_CM2))
        return Chart(TIME, HEAT_FLUX, series, self.simulated)


def camera_flux(
    path: str | os.PathLike[str],
    gauge: Gauge,
    out: str | os.PathLike[str],
    method: str | None = None,
    *,
    dataset: str | None = None,
    rate_Hz: float | None = None,
    resolution_s: float | None = None,
    force: bool = False,
    progress: Callable[[float], object] | None = None,
) -> CameraFlux:
    """From HDF5 frames of temperature to HDF5 frames of flux, its band and the face's temperature.

    `dataset` is `NAME[:UNIT]`, and `rate_Hz` stands in for a dataset of times.
    """
    from heater_rig.files.frames import open_frames
    from heater_rig.files.writing.hdf5 import describe, new_hdf5

    require_type(gauge, Gauge, "gauge", "load_gauge")
    path = Path(path)
    if Path(out).suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{out}: frames are written as HDF5. End the name in .h5.")
    check_output(out, force, [path])
    warnings: dict[str, str] = {}
    with open_frames(path, dataset, rate_Hz) as frames, naming(path):

        def reduce(kelvin: Samples) -> GaugeFlux | None:
            kelvin[:, ~(np.fmin.reduce(kelvin) > 0)] = np.nan  # a dead pixel reads zero
            if np.isfinite(kelvin).sum(axis=0).max() < FEWEST:
                return None
            return gauge_flux(frames.time, kelvin, gauge, method, resolution_s=resolution_s, axis=0)

        sample = reduce(frames.kelvin(frames.scattered(TILE // 8)))
        if sample is None:
            raise InputError(
                f"{path}: {frames.name} holds no temperatures above 0 K, or under {FEWEST} frames. Check it."
            )
        if method_for(gauge, method).smooths:
            resolution_s = sample.resolution_s
        peak = 0.0
        done = 0
        with replacing(out, force, [path]) as temporary, new_hdf5(temporary) as (file, check):
            file["time_s"] = frames.time
            for name in OUTPUTS:
                file.create_dataset(name, frames.shape, "f4", fillvalue=np.nan, fill_time="never")
            for pixels in frames.tiles(TILE):
                kelvin = frames.kelvin(pixels)
                result = reduce(kelvin)
                for name, field in OUTPUTS.items():
                    values = getattr(result, field) if result else np.full(kelvin.shape, np.nan)
                    file[name][(slice(None), *pixels)] = np.ascontiguousarray(values, dtype=np.float32)
                check()
                corner = ", ".join(str(each.start) for each in pixels)
                for warning in result.warnings if result else ["no pixel has a temperature."]:
                    warnings.setdefault(
                        re.sub(r"[-+\d.e]+", "", warning), f"In the tile from pixel ({corner}): {warning}"
                    )
                peak = max(peak, float(np.nanmax(np.abs(result.flux)))) if result else peak
                done += kelvin.size
                if progress:
                    progress(done / math.prod(frames.shape))
            about = provenance(path.name, file_sha256(path), frames.simulated) | {
                "software": f"heater-rig {__version__}",
                "method": sample.method,
                "resolution_s": f"{sample.resolution_s:.3g}",
                "warnings": "\n".join(warnings.values()),
            }
            for key, text in about.items():
                describe(file, key, text)
    return CameraFlux(
        shape=frames.shape,
        method=sample.method,
        resolution_s=sample.resolution_s,
        peak_W_m2=peak,
        simulated=frames.simulated,
        warnings=tuple(warnings.values()),
        out=os.path.abspath(out),
    )
