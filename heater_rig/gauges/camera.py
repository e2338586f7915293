"""The flux into every pixel of a camera's record, in bounded memory."""

import math
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series, marked
from calibration.faults import Checked, Fault
from calibration.gauges.channels import FEWEST
from calibration.gauges.result import Choices, GaugeFlux
from calibration.gauges.sideways import NOISY, Filling, Sideways, bad_pixels
from calibration.model.stack import Gauge
from calibration.samples import COVERAGE_95, DataError, Samples
from heater_rig.errors import InputError, naming
from heater_rig.files.record import provenance
from heater_rig.gauges.flux import checked_choices, flux_by_one_sensor
from heater_rig.replacing import check_output, replacing
from heater_rig.settings.gauge_file import AnyGauge, as_gauge
from heater_rig.version import __version__

TILE = 2**22
"""Samples that are held at once, which take some 400 MB while they are reduced."""
OUTPUTS = {"flux_W_m2": "flux", "flux_u95_W_m2": "u95", "surface_K": "surface_K"}
FILLED = 0.25
"""A filled pixel's further 95 % half-width, as a share of its flux. At the peak of a spot whose σ is two pixels, the
filling is a tenth low."""
Place = tuple[slice, ...]
_NUMBERS = re.compile(r"[-+\d.e]+")


@dataclass(frozen=True, repr=False)
class CameraFlux(Presentable, Checked):
    """A file of frames of the net flux, its band and the face's temperature."""

    shape: tuple[int, ...]
    """Frames, and pixels along each axis."""
    method: str
    resolution_s: float
    """The finest. Every pixel is smoothed alike."""
    pixel_m: tuple[float, ...]
    """A pixel's size along each axis."""
    sideways: bool
    """Whether heat that flows sideways mattered, and so was worked out."""
    peak_W_m2: float
    peak_at: tuple[int, ...]
    """Its frame and its pixel."""
    dead_pixels: int
    """How many were filled from their neighbours. The file's `bad_pixels` is 1 there, and 2 where there is no flux."""
    simulated: bool
    notes: tuple[str, ...]
    faults: tuple[Fault, ...]
    """The first of each kind."""
    out: str
    """The file."""

    @property
    def summary(self) -> str:
        sideways = "with heat that flows sideways" if self.sideways else "whose pixels are too coarse to exchange heat"
        return (
            f"{self.shape[0]} frames of {' × '.join(map(str, self.shape[1:]))} pixels by {self.method}, {sideways}; "
            f"peak net flux {self.peak_W_m2 / W_CM2:.4g} W/cm²; resolution {self.resolution_s:.3g} s"
        )

    def __repr__(self) -> str:
        return f"<{marked('CameraFlux', self.simulated)}: {self.summary}>"

    def as_json(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key not in ("notes", "faults")}
        return fields | {"warnings": self.warnings}

    def _read(self, name: str, place: Any = slice(None)) -> Samples:
        import h5py

        with h5py.File(self.out, locking=False) as file:
            return file[name][place]

    @property
    def time(self) -> Samples:
        """The time of each frame, in s."""
        return self._read("time_s")

    def frame(self, index: int) -> Samples:
        """Return the flux of one frame, in W/m²."""
        return self._read("flux_W_m2", index)

    def history(self, *pixel: int) -> Series:
        """Return one pixel's flux against time, with its band, in W/cm²."""
        flux, u95 = (self._read(name, (slice(None), *pixel)) / W_CM2 for name in ("flux_W_m2", "flux_u95_W_m2"))
        return Series(f"Pixel {', '.join(map(str, pixel))}", self.time, flux, band=u95)

    def columns(self) -> dict[str, Samples]:
        """Return the mean and the greatest flux among the pixels of each frame."""
        return {name: self._read(name) for name in ("time_s", "mean_flux_W_m2", "greatest_flux_W_m2")}

    def chart(self) -> Chart:
        """Return the history of the pixel with the peak, and of the frame's mean."""
        mean = Series("Mean of the pixels", self.time, self._read("mean_flux_W_m2") / W_CM2)
        peak = self.history(*self.peak_at[1:])
        return Chart(TIME, replace(HEAT_FLUX, name="Net heat flux"), (peak, mean), self.simulated)


def camera_flux(
    path: str | os.PathLike[str],
    gauge: AnyGauge,
    out: str | os.PathLike[str],
    method: str | None = None,
    *,
    pixel_m: float | tuple[float, ...] | None = None,
    dataset: str | None = None,
    unit: str | None = None,
    time_axis: Literal["first", "last"] | None = None,
    rate_Hz: float | None = None,
    resolution_s: float | None = None,
    force: bool = False,
    progress: Callable[[float], object] | None = None,
) -> CameraFlux:
    """Write the flux into every pixel of a camera's record, allowing for heat that flows sideways.

    Parameters
    ----------
    path : the frames of temperature: an HDF5, MATLAB, NumPy or TIFF stack, or a folder of TIFF or CSV frames.
    gauge : the description of the surface, or its file.
    out : the HDF5 file to write.
    method : the name of one of `METHODS`; the most accurate unless given.
    pixel_m : a pixel's size on the surface, or its height and its width. It is needed unless the file states it.
    dataset, unit : the array that holds the frames, and its unit, where the file does not make them clear.
    time_axis : which axis is time. An HDF5 file's is the first unless told.
    rate_Hz : the frames in a second, if the file has no times.
    resolution_s : one time resolution for the whole record, instead of the best at each time.
    force : whether `out` may replace a file.
    progress : is called with the share of the work that is done.
    """
    from heater_rig.files.frames import open_frames
    from heater_rig.files.writing.hdf5 import describe, new_hdf5

    gauge = as_gauge(gauge)
    path = Path(path)
    if gauge.thermopile or gauge.probes or gauge.back == "temperature":
        raise InputError("a camera reads one temperature of a stack. Give a gauge without probes or a measured back.")
    if Path(out).suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{out}: frames are written as HDF5. End the name in .h5.")
    inputs = [path, gauge.path or None]
    check_output(out, force, inputs)
    choices = checked_choices(resolution_s=resolution_s)
    named = f"{(dataset or '').partition(':')[0]}:{unit}" if unit else dataset
    with open_frames(path, named, rate_Hz, time_axis) as frames, naming(path):
        sizes = _pixel_sizes(frames.pixel_m if pixel_m is None else pixel_m, len(frames.shape) - 1)
        with replacing(out, force, inputs) as temporary, new_hdf5(temporary) as (file, check):

            def advance(share: float) -> None:
                check()
                if progress:
                    progress(share)

            output = _FluxFile(file, frames.time, frames.shape, advance)
            output.take(frames.slabs(TILE))
            typical = output.reduce(replace(gauge, second_depth=None), method, choices)
            kelvin = float(np.nanmean(typical.surface_K))  # type: ignore[arg-type]
            sideways = Sideways(gauge, kelvin, frames.time, frames.shape[1:], sizes)
            matters = sideways.matters(typical.flux[0])
            with tempfile.TemporaryFile(dir=temporary.parent) as scratch:
                output.finish(_Spreading(sideways, scratch, gauge, kelvin, frames.shape) if matters else None)
            found = CameraFlux(
                shape=frames.shape,
                method=typical.method,
                resolution_s=typical.resolution_s,
                pixel_m=sizes,
                sideways=matters,
                peak_W_m2=output.peak,
                peak_at=output.peak_at,
                dead_pixels=int(output.dead.sum()),
                simulated=frames.simulated,
                notes=tuple(output.notes.values()),
                faults=tuple(output.faults.values()),
                out=os.path.abspath(out),
            )
            about = provenance(path.name, frames.sha256(), frames.simulated) | dict(gauge.origin)
            about |= {
                "software": f"heater-rig {__version__}",
                "method": found.method,
                "flux": "net, positive into the face",
            }
            about |= {"resolution_s": f"{found.resolution_s:.3g}", "pixel_m": " ".join(f"{size:g}" for size in sizes)}
            for key, text in (about | {"warnings": "\n".join(found.warnings)}).items():
                describe(file, key, text)
    return found


def _pixel_sizes(given: float | tuple[float, ...] | None, axes: int) -> tuple[float, ...]:
    if given is None:
        raise DataError(
            "heat flows sideways between pixels, so their size on the surface is needed. Give it, such as --pixel "
            "0.5mm."
        )
    sizes = np.atleast_1d(given).tolist()
    if len(sizes) not in (1, axes) or not all(1e-7 <= size <= 10 for size in sizes):
        raise DataError(f"a pixel cannot be {given} m. Give one size from 0.1 µm to 10 m, or one for each axis.")
    return tuple(sizes * axes)[:axes]


class _Spreading:
    """What sideways heat adds to a film, whose cosines wait in a scratch file with a row for each frame."""

    def __init__(self, sideways: Sideways, scratch: Any, gauge: Gauge, kelvin: float, shape: tuple[int, ...]) -> None:
        self._sideways = sideways
        self._scratch = scratch
        self._frames = shape[0]
        self._cosines = math.prod(shape[1:])
        self._kept = 0
        self._variance = np.zeros(self._frames)
        # The heat that leaves sideways crosses, on average, half of what lies in front of the sensor.
        self.resistance = sum((each.thickness or 0.0) / each.conductivity_at(kelvin) for each in gauge.split()[0]) / 2

    def take(self, frames: Samples) -> None:
        self._scratch.write(self._sideways.cosines_of(np.nan_to_num(frames, copy=False)))

    def _read(self, frames: range, first: int, count: int) -> Samples:
        rows = np.empty((len(frames), count), np.float32)
        for frame, row in zip(frames, rows, strict=True):
            self._scratch.seek(4 * (frame * self._cosines + first))
            self._scratch.readinto(row)
        return rows

    def solve(self) -> None:
        """Replace each cosine that holds a signal by what it adds."""
        gains = self._sideways.gains()
        self._kept = gains.size
        every = range(self._frames)
        noisy = max(1, min(NOISY, self._cosines // 4))
        noise = self._read(every, self._cosines - noisy, noisy).T
        width = max(1, TILE // self._frames)
        for first in range(0, gains.size, width):
            own = gains[first : first + width]
            histories = self._read(every, first, own.size).T if own.any() else np.empty((own.size, self._frames))
            added, variance = self._sideways.added(first, histories, own, noise)
            self._variance += variance
            for frame, row in enumerate(np.ascontiguousarray(added.T)):
                self._scratch.seek(4 * (frame * self._cosines + first))
                self._scratch.write(row)

    def add_to(self, frames: slice, flux: Samples, u95: Samples, surface: Samples | None) -> None:
        added = self._sideways.frames_of(self._read(range(self._frames)[frames], 0, self._kept))
        flux += added
        if surface is not None:
            surface += np.float32(self.resistance) * added
        added *= COVERAGE_95 * self._sideways.relative_uncertainty
        random = (COVERAGE_95**2 * self._variance[frames]).astype(np.float32).reshape(-1, *[1] * (flux.ndim - 1))
        np.sqrt(u95 * u95 + added * added + random, out=u95)


class _FluxFile:
    """The output file while it is filled. Its `surface_K` first holds the temperatures as they were recorded."""

    def __init__(self, file: Any, time: Samples, shape: tuple[int, ...], advance: Callable[[float], None]) -> None:
        self._file = file
        self._time = time
        self._shape = shape
        self._advance = advance
        self.notes: dict[str, str] = {}
        self.faults: dict[str, Fault] = {}
        self.peak = 0.0
        self.peak_at = (0,) * len(shape)
        file["time_s"] = time
        for name in OUTPUTS:
            file.create_dataset(name, shape, "f4", fillvalue=np.nan, fill_time="never")

    def take(self, slabs: Iterator[tuple[Place, Samples]]) -> None:
        """Store the temperatures, and find the pixels that are dead or masked."""
        lowest, highest = np.full((2, *self._shape[1:]), np.nan, np.float32)
        for place, kelvin in slabs:
            kelvin = np.where((kelvin > 0) & (kelvin < np.inf), kelvin, np.float32(np.nan))  # a dead pixel reads zero
            self._file["surface_K"][place] = kelvin
            lowest[place[1:]] = np.fmin(lowest[place[1:]], np.fmin.reduce(kelvin))
            highest[place[1:]] = np.fmax(highest[place[1:]], np.fmax.reduce(kelvin))
            self._advance(0.0)
        self.dead, self._masked = bad_pixels(highest - lowest)
        self._span = np.where(self.dead | self._masked, -1.0, highest - lowest)
        if self._span.max() < 0 or self._shape[0] < FEWEST:
            raise DataError(f"it holds no temperatures above 0 K, or under {FEWEST} frames. Check it and its unit.")
        self._file["bad_pixels"] = (self.dead + 2 * self._masked).astype("u1")
        for bad, what in (
            (self.dead, "are dead. They are filled from their neighbours, with a wider band"),
            (self._masked, "lie in regions with no temperature. They have no flux, and their edges count as insulated"),
        ):
            if bad.any():
                first = tuple(np.argwhere(bad)[0].tolist())
                self.notes[what] = (
                    f"{bad.sum()} pixels, the first at {first}, {what}. The dataset bad_pixels marks them."
                )

    def _tiles(self) -> Iterator[Place]:
        count, *image = self._shape
        width = min(image[-1], max(1, TILE // count))
        height = max(1, TILE // (count * width))
        for top in range(0, image[0], height) if len(image) == 2 else [None]:
            for left in range(0, image[-1], width):
                across = slice(left, left + width)
                yield (across,) if top is None else (slice(top, top + height), across)

    def _typical(self) -> Samples:
        """Return the histories of the strongest pixel, and of a lattice over the whole image."""
        count, *image = self._shape
        stored = self._file["surface_K"]
        along = max(2, int((TILE / 8 / count) ** (1 / len(image))))
        lattice = tuple(slice(stride // 2, None, stride) for stride in (math.ceil(size / along) for size in image))
        rows = np.concatenate([stored[frames][(slice(None), *lattice)] for frames in self._batches()])
        strongest = stored[(slice(None), *np.unravel_index(self._span.argmax(), image))]
        return np.r_[strongest[None], rows[:, self._span[lattice] >= 0].T].astype(float)

    def reduce(self, gauge: Gauge, method: str | None, choices: Choices) -> GaugeFlux:
        """Reduce each pixel by itself, all smoothed alike. Return the typical ones' result, the strongest first."""
        rows = self._typical()
        typical = flux_by_one_sensor(self._time, rows, gauge, method, choices)
        self._keep_remarks(typical, "")
        sound = np.isfinite(typical.flux).sum(axis=1)
        choices = replace(choices, typical=(self._time, rows[(sound == sound.max()) & np.isfinite(rows).all(axis=1)]))
        done = 0
        for pixels in self._tiles():
            kelvin = self._file["surface_K"][(slice(None), *pixels)]
            good = (self._span[pixels] >= 0).ravel()
            # The strongest pixel goes along, so that every tile's start is judged alike. It stands in for bad ones too.
            channels = np.empty((len(kelvin), good.size + 1))
            channels[:, :-1] = kelvin.reshape(len(kelvin), -1)
            channels[:, np.r_[~good, True]] = rows[0][:, None]
            result = flux_by_one_sensor(self._time, channels, gauge, method, choices, axis=0)
            for name, field in OUTPUTS.items():
                values = np.ascontiguousarray(getattr(result, field)[:, :-1], dtype=np.float32)
                self._file[name][(slice(None), *pixels)] = values.reshape(kelvin.shape)
            self._keep_remarks(result, f"In the tile from pixel ({', '.join(str(each.start) for each in pixels)}): ")
            done += kelvin.size
            self._advance(0.8 * done / math.prod(self._shape))
        return typical

    def _keep_remarks(self, result: GaugeFlux, place: str) -> None:
        """Keep the first of the notes, and of the faults, that differ only in their numbers."""
        for note in result.notes:
            self.notes.setdefault(_NUMBERS.sub("", note), place + note)
        for fault in result.faults:
            self.faults.setdefault(_NUMBERS.sub("", fault.message), replace(fault, message=place + fault.message))

    def _batches(self) -> Iterator[slice]:
        length = max(1, TILE // math.prod(self._shape[1:]))
        return (slice(first, first + length) for first in range(0, self._shape[0], length))

    def finish(self, spreading: _Spreading | None) -> None:
        """Fill the bad pixels, add what flows sideways, and sum each frame up."""
        flux_frames, band_frames, surface_frames = (self._file[name] for name in OUTPUTS)
        filling = Filling(self.dead, self._masked) if self.dead.any() or self._masked.any() else None
        if spreading:
            last = np.zeros(self._shape[1:], np.float32)
            for frames in self._batches():
                flux = flux_frames[frames]
                for frame in flux if self.faults else ():  # a flux that is withheld is held, for its neighbours' sake
                    np.copyto(frame, last, where=np.isnan(frame))
                    last = frame.copy()
                if filling:
                    filling.fill(flux)
                spreading.take(flux)
                self._advance(0.8)
            spreading.solve()
        mean, greatest = np.full((2, self._shape[0]), np.nan)
        for frames in self._batches():
            flux = flux_frames[frames]
            if spreading or filling:
                u95 = band_frames[frames]
                surface = surface_frames[frames] if filling or (spreading and spreading.resistance) else None
                if filling and surface is not None:
                    for values in (flux, u95, surface):
                        filling.fill(values, smoothly=values is not u95)
                if spreading:
                    spreading.add_to(frames, flux, u95, surface)
                u95[:, self.dead] = np.hypot(u95[:, self.dead], FILLED * flux[:, self.dead])
                for stored, changed in ((flux_frames, flux), (band_frames, u95), (surface_frames, surface)):
                    if changed is not None:
                        changed[:, self._masked] = np.nan
                        stored[frames] = changed
            for index, frame in enumerate(flux, frames.start):
                self._sum_up(index, frame, mean, greatest)
            self._advance(0.8 + 0.2 * min(frames.stop / self._shape[0], 1.0))
        self._file["mean_flux_W_m2"] = mean
        self._file["greatest_flux_W_m2"] = greatest

    def _sum_up(self, index: int, frame: Samples, mean: Samples, greatest: Samples) -> None:
        known = frame[np.isfinite(frame)] if np.isnan(frame.sum()) else frame
        if known.size:
            mean[index] = known.mean()
            greatest[index] = known.max()
            extreme = max(greatest[index], known.min(), key=abs)
            if abs(extreme) > abs(self.peak):
                self.peak = float(extreme)
                self.peak_at = (index, *np.argwhere(frame == extreme)[0].tolist())
