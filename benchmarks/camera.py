"""A camera's film with heat that flows sideways, beside the same film reduced pixel by pixel.

    python benchmarks/camera.py [--quick]

The film is 640 × 512 × 1000, or 128 × 128 × 1000 with --quick. It takes 7 GB of temporary files. Exits with
1 if a target is missed.
"""

import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import h5py
import numpy as np
from gauges import Row, show
from threadpoolctl import threadpool_limits

from heater_rig.gauges import GaugeFile, camera_flux

FRAMES, RATE, PIXEL, SIGMA, PEAK = 1000, 200.0, 5e-4, 2e-3, 1e5
CAPACITY, CONDUCTIVITY = 7900 * 500, 15.0
STEEL = GaugeFile(
    sensor_depth_m=0, layer=[{"density_kg_m3": 7900, "specific_heat_J_kgK": 500, "conductivity_W_mK": CONDUCTIVITY}]
)
TIME = np.arange(FRAMES) / RATE


def history(time: np.ndarray) -> np.ndarray:
    return PEAK * np.exp(-(((time - 2.2) / 0.6) ** 2))


def write_film(path: Path, shape: tuple[int, int]) -> None:
    """Gaussian spots, 64 pixels apart, on a half-space: its own response, times a Gaussian that widens."""
    alpha = CONDUCTIVITY / CAPACITY
    squares = sum((PIXEL * (axis - 32)) ** 2 for axis in np.ogrid[:64, :64])
    root = (np.arange(400) + 0.5) * TIME[-1] ** 0.5 / 400
    wide = SIGMA**2 + 2 * alpha * root**2
    weight = 4 * root[0] / CAPACITY / np.sqrt(np.pi * alpha) * SIGMA**2 / wide
    rise = np.tensordot(history(TIME[:, None] - root**2) * weight, np.exp(-squares / (2 * wide[:, None, None])), 1)
    random = np.random.default_rng(0)
    with h5py.File(path, "w") as file:
        file.attrs["simulated"] = "yes"
        film = file.create_dataset("T_K", (FRAMES, *shape), "f4")
        for index, spot in enumerate(rise):
            film[index] = 295 + np.tile(spot, (shape[0] // 64, shape[1] // 64)) + random.normal(0, 0.02, shape)


def measure(shape: tuple[int, int]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        film, out = Path(name, "film.h5"), Path(name, "flux.h5")
        write_film(film, shape)
        seconds = []
        for what, pixel, most in (("pixel by pixel", 1.0, None), ("with sideways heat", PIXEL, 0.01)):
            start = process_time()
            found = camera_flux(film, STEEL, out, pixel_m=pixel, rate_Hz=RATE)
            seconds.append(process_time() - start)
            error = 1e4 * found.history(96, 96).y - history(TIME)
            yield f"{what}: RMS error / peak at a spot's centre", float(np.sqrt(np.mean(error**2))) / PEAK, most
            out.unlink()
        yield "processor time / pixel by pixel", seconds[1] / seconds[0], 2
        yield "greatest memory, in GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(show(measure((128, 128) if "--quick" in sys.argv else (512, 640))))
