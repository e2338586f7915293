"""The gauge methods beside scipy.signal.fftconvolve, on one thread, in one run.

    python benchmarks/gauges.py [--quick]

Each time is the best of several, with the baseline run in between. Each answer that is timed is also set beside
the flux that made its record. Exits with 1 if a target is missed.
"""

import sys
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy.signal import fftconvolve
from threadpoolctl import threadpool_limits

from heater_rig import Record, gauges
from heater_rig.gauges import Gauge, GaugeFile, GaugeStream, Layer

gauge_flux = partial(gauges.gauge_flux, workers=1)
STEP = 1e-3
MACOR = Layer(None, (2520.0,), (790.0,), (1.46,))
FILM = Gauge((MACOR,))
TWO_LAYERS = Gauge((Layer(75e-6, (1420.0,), (1090.0,), (0.12,)), Layer(None, (2700.0,), (900.0,), (50.0,))))
BURIED = Gauge((Layer(None, (7900.0,), (477.0,), (14.9,)),), 5e-4)
THREE_LAYERS = Gauge(
    (Layer(2e-5, (1400.0,), (1200.0,), (0.3,)), Layer(1e-3, (8900.0,), (385.0,), (400.0,)), MACOR), 5e-4
)
GROWTH = 1e-3
"""Of the metals' capacities and conductivities alike, in a kelvin, so that Kirchhoff's transform solves them."""
GROWING = np.array([1 - 300 * GROWTH, GROWTH])
METALS = (Layer(3e-3, (8750.0,), 388 * GROWING, 403 * GROWING), Layer(0.05, (7920.0,), 475 * GROWING, 14.9 * GROWING))
NONLINEAR = Gauge(METALS)
SLUG = Gauge(METALS, 1.5e-3)
Work = Callable[[], object]
Row = tuple[str, float, float | None]
"""What was measured, the figure, and the most that it may be."""


@dataclass(frozen=True)
class Case:
    gauge: Gauge
    time: np.ndarray
    kelvin: np.ndarray
    truth: np.ndarray

    def work(self, method: str | None = None, **options: Any) -> Callable[[], Any]:
        return partial(gauge_flux, self.time, self.kelvin, self.gauge, method, **options)

    def error(self, flux: np.ndarray) -> float:
        """The RMS error, as a share of the peak."""
        return float(np.sqrt(np.mean((flux - self.truth) ** 2)) / self.truth.max())


def impedance(gauge: Gauge, s: np.ndarray) -> np.ndarray:
    """The sensor's rise over the flux, by transfer matrices, with the properties at 300 K."""
    admittance = np.zeros_like(s)
    passed = np.ones_like(s)
    in_front, behind = gauge.split()
    for index, layer in reversed(list(enumerate((*in_front, *behind)))):
        own = layer.effusivity_at(300) * np.sqrt(s)
        fade = np.exp(-layer.thickness * np.sqrt(s / layer.diffusivity_at(300))) if layer.thickness else 0.0
        below = own * (1 + fade**2) + admittance * (1 - fade**2)
        if index < len(in_front):
            passed *= 2 * own * fade / below
        admittance = own * (own * (1 - fade**2) + admittance * (1 + fade**2)) / below
    return passed / admittance


@cache
def exposure(gauge: Gauge, shape: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A flux, and the rise of up to 40 K that it gives, by a damped Fourier transform on half steps."""
    time = STEP / 2 * np.arange(4 * count)
    damping = 16 / time[-1]
    if shape == "smooth":
        flux = np.sin(6 * time) * np.minimum(time, 1) ** 2
    else:
        flux = np.clip((time - STEP * (count // 10)) / (2 * STEP) + 0.5, 0, 1)
    s = damping + 2j * np.pi * np.fft.rfftfreq(time.size, STEP / 2)
    rise = np.fft.irfft(np.fft.rfft(flux * np.exp(-damping * time)) * impedance(gauge, s)) * np.exp(damping * time)
    flux, rise = flux[: 2 * count + 2], rise[: 2 * count + 2]
    return flux * 40 / np.ptp(rise), rise * 40 / np.ptp(rise)


def case(gauge: Gauge, shape: str, count: int, channels: tuple[int, ...] = (), jitter: float = 0.0) -> Case:
    """A wave of 1 Hz, or a step from a tenth of the way on, at 1 kHz with 0.02 K of noise."""
    random = np.random.default_rng(count)
    time = STEP * np.abs(np.arange(count) + jitter * random.uniform(-1, 1, count))
    flux, rise = (np.interp(time, STEP / 2 * np.arange(each.size), each) for each in exposure(gauge, shape, count))
    if gauge.varies:
        rise = (np.sqrt(1 + 2 * GROWTH * rise) - 1) / GROWTH
    return Case(gauge, time, 300 + rise + random.normal(0, 0.02, (*channels, count)), flux)


def timed(
    name: str, own: Case, baseline: Work, most: float, method: str | None = None, **options: Any
) -> Iterator[Row]:
    """The error of an answer, and the time that it takes. A published method does not smooth the noise."""
    work = own.work(method, **options)
    yield f"{name.split(':')[0]}: RMS error / peak", own.error(work().flux), 0.2 if method else 0.02
    yield name, ratio(work, baseline, 4), most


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
        own = case(FILM, "smooth", 2**power)
        work = own.work("cook-felderman", band=False)
        baseline = by_fft(own.kelvin)
        exact = np.asarray(baseline())
        yield f"cook-felderman, 2^{power}: error / peak", np.abs(work().flux[1:] - exact).max() / exact.max(), 1e-6
        yield f"cook-felderman, 2^{power}: time / FFT", ratio(work, baseline), 1 / 6
    fft = by_fft(case(FILM, "smooth", 10**6).kelvin)
    for name, gauge, jitter, method in (
        ("cook-felderman, uneven", FILM, 0.3, "cook-felderman"),
        ("two-layer", TWO_LAYERS, 0.0, "two-layer"),
        ("two-layer, uneven", TWO_LAYERS, 0.3, "two-layer"),
        ("finite-elements-bdf2, nonlinear two layers", NONLINEAR, 0.0, "finite-elements-bdf2"),
    ):
        own = case(gauge, "smooth", 10**6, jitter=jitter)
        yield from timed(f"{name}, 10^6: time / FFT", own, fft, 10, method, band=False)
    own = case(FILM, "smooth", 1000, (10_000,))
    name = "cook-felderman, 10^4 channels of 10^3: time / FFT"
    yield from timed(name, own, by_fft(own.kelvin), 1, "cook-felderman", band=False)


def the_default(quick: bool) -> Iterator[Row]:
    """With its band, as people run it."""
    for shape in ("smooth", "step"):
        for name, gauge, most in (
            ("thin film", FILM, 2),
            ("buried", BURIED, 2),
            ("nonlinear two layers", NONLINEAR, 8),
        ):
            own = case(gauge, shape, 10**6)
            yield from timed(f"default, {name}, {shape}, 10^6: time / FFT", own, by_fft(own.kelvin), most)
        even, uneven = (case(THREE_LAYERS, shape, 10**6, jitter=jitter) for jitter in (0.0, 0.3))
        yield from timed(f"default, three layers, {shape}, uneven 10^6: time / even", uneven, even.work(), 5)
        own = case(FILM, shape, 1000, (10_000,))
        yield from timed(f"default, {shape}, 10^4 channels of 10^3: time / FFT", own, by_fft(own.kelvin), 2)
        two_cores = ratio(own.work(workers=2), own.work(), 5 if quick else 15)
        yield f"default, {shape}, 10^4 channels: time on two cores / on one", two_cores, 1 / 1.7
        short, long = (case(FILM, shape, count) for count in (2000, 20_000))
        yield from timed(f"edges, {shape}: time for 10 times the samples", long, short.work("edges"), 12, "edges")


def growth(quick: bool) -> Iterator[Row]:
    count = 20_000 if quick else 100_000
    for name, gauge in (("thin film", FILM), ("two layers", TWO_LAYERS), ("nonlinear slug", SLUG)):
        short, long = (case(gauge, "smooth", size) for size in (count, 10 * count))
        yield from timed(f"default, {name}: time for 10 times the samples", long, short.work(), 12)
        memory = peak_memory(long.work()) / peak_memory(short.work())
        yield f"default, {name}: memory for 10 times the samples", memory, 12


def probes(quick: bool) -> Iterator[Row]:
    """Three thermocouples in a plug whose back is unknown, beside the first alone."""
    steel = {"thickness_m": 0.02, "density_kg_m3": 7900, "specific_heat_J_kgK": 477, "conductivity_W_mK": 14.9}
    depths = {"TC1": 5e-4, "TC2": 1.5e-3, "TC3": 3e-3}
    one = GaugeFile(sensor_depth_m=depths["TC1"], layer=[steel]).gauge()
    three = GaugeFile(back="unknown", probe=[{"column": k, "depth_m": v} for k, v in depths.items()], layer=[steel])
    own = case(one, "step", 10**5)
    columns = {"time": own.time}
    for seed, (name, depth) in enumerate(depths.items()):
        flux, rise = (each[: 2 * 10**5 : 2] for each in exposure(replace(one, sensor_depth=depth), "step", 10**5))
        columns[name] = 300 + rise * own.truth.max() / flux.max() + np.random.default_rng(seed).normal(0, 0.02, 10**5)
    work = partial(gauges.record_flux, Record(columns), three)
    alone = partial(gauges.record_flux, Record({"time": own.time, "sensor": own.kelvin}), one)
    yield "three probes: RMS error / peak", own.error(work().flux), 0.02
    yield "three probes, 10^5: time / one", ratio(work, alone, 3), 10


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
                for measure in (beside_the_fft, the_default, growth, probes, streaming)
                for row in measure("--quick" in sys.argv)
            )
        )
