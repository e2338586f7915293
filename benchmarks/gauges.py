"""The gauge methods beside scipy.signal.fftconvolve, on one thread, in one run.

    python benchmarks/gauges.py [--quick]

Each time is the best of several, with the baseline run in between. Exits with 1 if a target is missed.
"""

import sys
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import perf_counter

import numpy as np
from scipy.signal import fftconvolve
from threadpoolctl import threadpool_limits

from heater_rig import gauges
from heater_rig.gauges import Gauge, GaugeStream, Layer

gauge_flux = partial(gauges.gauge_flux, workers=1)
STEP = 1e-3
MACOR = Layer(None, (2520.0,), (790.0,), (1.46,))
FILM = Gauge((MACOR,))
TWO_LAYERS = Gauge((Layer(75e-6, (1420.0,), (1090.0,), (0.12,)), Layer(None, (2700.0,), (900.0,), (50.0,))))
METALS = (
    Layer(3e-3, (8750.0,), (358.6, 0.0967), (421.9, -0.0619)),
    Layer(0.05, (7920.0,), (417.3, 0.193), (10.4, 0.0151)),
)
NONLINEAR = Gauge(METALS)
SLUG = Gauge(METALS, 1.5e-3)
Work = Callable[[], object]
Row = tuple[str, float, float | None]
"""What was measured, the figure, and the most that it may be."""


def record(count: int, channels: tuple[int, ...] = (), jitter: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(count)
    time = STEP * (np.arange(count) + jitter * random.uniform(-1, 1, count))
    return time, 300 + 40 * np.sin(3 * time) ** 2 + random.normal(0, 0.02, (*channels, count))


def step_record(count: int, channels: tuple[int, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """A half-space that a step of flux warms by 40 K, from a tenth of the way on."""
    time = STEP * np.arange(count)
    rise = np.sqrt(np.maximum(time - time[count // 10], 0))
    return time, 300 + 40 * rise / rise[-1] + np.random.default_rng(count).normal(0, 0.02, (*channels, count))


def by_fft(temperature: np.ndarray) -> Work:
    """Cook–Felderman with its weights made beforehand."""
    count = temperature.shape[-1] - 1
    weights = 2 * MACOR.effusivity_at(300) / np.sqrt(np.pi * STEP) * np.diff(np.sqrt(np.arange(count + 1)))
    weights = weights.reshape((1,) * (temperature.ndim - 1) + (-1,))
    return lambda: fftconvolve(np.diff(temperature), weights, axes=-1)[..., :count]


def ratio(work: Work, baseline: Work, repeats: int = 5) -> float:
    best = [np.inf, np.inf]
    for _ in range(repeats):
        for index, each in enumerate((work, baseline)):
            start = perf_counter()
            each()
            best[index] = min(best[index], perf_counter() - start)
    return best[0] / best[1]


def peak_memory(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def beside_the_fft(quick: bool) -> Iterator[Row]:
    for power in (20,) if quick else (20, 23):
        time, kelvin = record(2**power)
        work = partial(gauge_flux, time, kelvin, FILM, "cook-felderman", band=False)
        baseline = by_fft(kelvin)
        exact = np.asarray(baseline())
        yield f"cook-felderman, 2^{power}: error / peak", np.abs(work().flux[1:] - exact).max() / exact.max(), 1e-6
        yield f"cook-felderman, 2^{power}: time / FFT", ratio(work, baseline), 1 / 6
    even = record(10**6)
    uneven = record(10**6, jitter=0.3)
    for name, data, gauge, method, band, most in (
        ("cook-felderman, uneven", uneven, FILM, "cook-felderman", False, 10),
        ("two-layer", even, TWO_LAYERS, "two-layer", False, 10),
        ("two-layer, uneven", uneven, TWO_LAYERS, "two-layer", False, 10),
        ("finite-elements-bdf2, nonlinear two layers", even, NONLINEAR, "finite-elements-bdf2", False, 10),
        ("default, nonlinear two layers", even, NONLINEAR, None, False, 10),
    ):
        work = partial(gauge_flux, data[0], data[1], gauge, method, band=band)
        yield f"{name}, 10^6: time / FFT", ratio(work, by_fft(even[1]), 3), most
    time, frames = record(1000, (10_000,))
    work = partial(gauge_flux, time, frames, FILM, "cook-felderman", band=False)
    yield "cook-felderman, 10^4 channels of 10^3: time / FFT", ratio(work, by_fft(frames), 3), 1


def the_default(quick: bool) -> Iterator[Row]:
    """With its band, as people run it."""
    for shape, make in (("smooth", record), ("step", step_record)):
        time, kelvin = make(10**6)
        for name, gauge, most in (("thin film", FILM, 3), ("nonlinear two layers", NONLINEAR, 8)):
            work = partial(gauge_flux, time, kelvin, gauge)
            yield f"default, {name}, {shape}, 10^6: time / FFT", ratio(work, by_fft(kelvin), 3), most
        time, frames = make(1000, (10_000,))
        one_core, two_cores = (partial(gauge_flux, time, frames, FILM, workers=workers) for workers in (1, 2))
        yield f"default, {shape}, 10^4 channels of 10^3: time / FFT", ratio(one_core, by_fft(frames), 3), 2
        yield f"default, {shape}, 10^4 channels: time on two cores / on one", ratio(two_cores, one_core, 15), 1 / 1.7
        short, long = (partial(gauge_flux, *make(count), FILM) for count in (2000, 20_000))
        sharp = partial(long, "edges")
        yield f"edges, {shape}: time for 10 times the samples", ratio(sharp, partial(short, "edges"), 2), 12
        yield f"edges, {shape}, 20 000 samples: time / the default's", ratio(sharp, long, 2), 20


def growth(quick: bool) -> Iterator[Row]:
    count = 20_000 if quick else 100_000
    for name, gauge in (("thin film", FILM), ("two layers", TWO_LAYERS), ("nonlinear slug", SLUG)):
        short, long = (partial(gauge_flux, *record(size), gauge) for size in (count, 10 * count))
        yield f"default, {name}: time for 10 times the samples", ratio(long, short, 2), 12
        yield f"default, {name}: memory for 10 times the samples", peak_memory(long) / peak_memory(short), 12


def streaming(quick: bool) -> Iterator[Row]:
    def pusher(age: int) -> Work:
        stream = GaugeStream(SLUG, 1 / STEP)
        done = 0

        def push(count: int = 1000) -> None:
            nonlocal done
            time = STEP * np.arange(done, done + count)
            stream.push(time, 300 + 40 * np.sin(3 * time) ** 2)
            done += count

        while done < age:
            push(min(age, 50_000))
        return push

    power = 6 if quick else 7
    young = pusher(1000)
    old = pusher(10**power)
    yield f"stream: a block's time at sample 10^{power} / at 10^3", ratio(old, young, 30), 1.2
    yield f"stream: a block's memory at sample 10^{power} / at 10^3", peak_memory(old) / peak_memory(young), 1.05


def show(rows: Iterable[Row]) -> int:
    """Print each figure as it comes, and give the exit status."""
    missed = False
    for what, figure, most in rows:
        short = most is not None and figure > most
        missed |= short
        target = "" if most is None else f" (at most {most:.3g})"
        print(f"{'MISSED' if short else '      '} {what}: {figure:.3g}{target}", flush=True)
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(
            show(
                row
                for measure in (beside_the_fft, the_default, growth, streaming)
                for row in measure("--quick" in sys.argv)
            )
        )
