"""Gauge records that are drawn at random from closed forms, and how the default method fares on them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc, erfcx

from calibration.samples import DataError
from heater_rig.gauges import Face, Gauge, Layer, Probe, Thermopile, gauge_flux, signal_flux

ROOM = 295.0
MATERIALS = ((2520, 790, 1.46), (7900, 477, 14.9), (8933, 385, 401), (1420, 1090, 0.12), (2702, 903, 237))
Response = Callable[[np.ndarray], np.ndarray]
"""The sensor's rise at positive times after a step of 1 W/m²."""


def between(random, low, high):
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def ierfc(z):
    return np.exp(-(z**2)) / math.sqrt(math.pi) - z * erfc(z)


def properties(random):
    """A layer as it is described, and its true ρc and k."""
    density, heat, conductivity = MATERIALS[random.integers(len(MATERIALS))]
    layer = Layer(None, density, heat, conductivity, thickness_uncertainty=0.0)
    capacity = density * heat * (1 + layer.capacity_uncertainty * random.standard_normal())
    return layer, capacity, conductivity * (1 + layer.conductivity_uncertainty * random.standard_normal())


def half_space(random, pulse_s, buried):
    layer, capacity, k = properties(random)
    depth = math.sqrt(k / capacity * pulse_s * between(random, 1e-3, 0.5)) if buried else 0.0

    def response(t):
        reach = np.sqrt(k / capacity * t)
        return 2 * reach / k * ierfc(depth / 2 / reach)

    return Gauge((layer,), depth), response


def slab(random, pulse_s, place):
    """With an insulated back, and the sensor at this share of its thickness."""
    layer, capacity, k = properties(random)
    length = math.sqrt(k / capacity * pulse_s * between(random, 1e-3, 0.5))
    n = np.arange(1, 12)[:, None]

    def response(t):
        fourier = k / capacity * t / length**2
        series = np.sum(np.exp(-((n * np.pi) ** 2) * fourier) * np.cos(n * np.pi * place) / n**2, axis=0)
        late = fourier + 1 / 3 - place + place**2 / 2 - 2 / np.pi**2 * series
        root = np.sqrt(fourier)
        early = 2 * root * (ierfc(place / 2 / root) + ierfc((2 - place) / 2 / root))
        return length / k * np.where(fourier < 0.03, early, late)

    return Gauge((replace(layer, thickness=length),), place * length), response


def coated(random, pulse_s):
    """A sensor on the face of a layer that lies on a half-space, by the method of images."""
    (top, c1, k1), (below, c2, k2) = properties(random), properties(random)
    crossing = pulse_s * between(random, 3e-3, 3)
    e1, e2 = math.sqrt(c1 * k1), math.sqrt(c2 * k2)
    n = np.arange(1, 600)[:, None]

    def response(t):
        images = np.sum(((e1 - e2) / (e1 + e2)) ** n * ierfc(n * np.sqrt(crossing / t)), axis=0)
        return 2 * np.sqrt(t) / e1 * (1 / math.sqrt(math.pi) + 2 * images)

    return Gauge((replace(top, thickness=math.sqrt(k1 / c1 * crossing)), below)), response


def backed_slug(random, pulse_s):
    """A slug that conducts so well that it has one temperature, on a half-space."""
    backing, capacity, k = properties(random)
    effusivity = math.sqrt(capacity * k)
    stored = effusivity * math.sqrt(pulse_s) * between(random, 1, 30)
    slug = Layer(stored / 3.4e6, 8900, 3.4e6 / 8900, 1e12, conductivity_uncertainty=0.0, thickness_uncertainty=0.0)
    a = effusivity / stored / (1 + slug.capacity_uncertainty * random.standard_normal())

    def response(t):
        x = a * np.sqrt(t)
        return (2 * x / math.sqrt(math.pi) - 1 + erfcx(x)) / (a * effusivity)

    return Gauge((slug, backing), slug.thickness), response


def as_stated(random, uncertainty):
    """The factor by which a constant with this relative uncertainty is wrong."""
    return math.exp(uncertainty * random.standard_normal())


def from_laplace(transfer):
    """The step response of a transfer function, by the fixed Talbot rule of Abate and Valkó (2004)."""
    angle = np.pi * np.arange(1, 20) / 20
    cot = 1 / np.tan(angle)
    contour = 8 * np.r_[1, angle * (cot + 1j)]
    weights = np.exp(contour) * np.r_[0.5, 1 + 1j * (angle + (angle * cot - 1) * cot)]
    return lambda t: 0.4 / t * ((transfer(s := contour / t[:, None]) / s) @ weights).real


def bonded(random, pulse_s):
    """A slug with a lagging sensor behind it, bonded to a half-space through a contact resistance."""
    (top, c1, k1), (below, c2, k2) = properties(random), properties(random)
    length = math.sqrt(k1 / c1 * pulse_s * between(random, 1e-3, 0.1))
    contact = math.sqrt(pulse_s / c2 / k2) * between(random, 0.1, 3)
    lag = pulse_s * between(random, 3e-3, 0.1)
    true_contact, true_lag = contact * as_stated(random, 0.1), lag * as_stated(random, 0.1)

    def transfer(s):
        fade = np.exp(-length * np.sqrt(s * c1 / k1))
        behind = 1 / (true_contact + 1 / np.sqrt(c2 * k2 * s))
        return 2 * fade / (np.sqrt(c1 * k1 * s) * (1 - fade**2) + behind * (1 + fade**2)) / (1 + s * true_lag)

    layers = (replace(top, thickness=length), replace(below, contact=contact))
    return Gauge(layers, length, sensor_lag=lag), from_laplace(transfer)


def probed(random, pulse_s, count):
    """Lagging probes in a cooled wall, whose back is not described. With three, its conductivity is known to 15 %."""
    layer, capacity, k = properties(random)
    if count > 2:
        k = layer.conductivity[0] * as_stated(random, 0.15)
        layer = replace(layer, conductivity_uncertainty=0.15)
    length = math.sqrt(k / capacity * pulse_s * between(random, 0.1, 2))
    h = k / length * between(random, 0.1, 10)
    lag = pulse_s * between(random, 3e-3, 0.03) * random.integers(2)
    depths = length * np.array([random.uniform(0, 0.15), 0.3, 0.6] if count > 2 else [random.choice([0, 0.1]), 0.8])

    def response_at(depth, true_lag):
        def transfer(s):
            root = np.sqrt(s * capacity / k)
            echo = (k * root - h) / (k * root + h)
            rise = np.exp(-root * depth) + echo * np.exp(-root * (2 * length - depth))
            return rise / (k * root * (1 - echo * np.exp(-2 * root * length))) / (1 + s * true_lag)

        return from_laplace(transfer)

    probes = tuple(Probe(f"TC{n}", depth, lag=lag) for n, depth in enumerate(depths))
    gauge = Gauge((replace(layer, thickness=length),), depths[0], sensor_lag=lag, probes=probes, unknown_back=True)
    return gauge, *(response_at(depth, lag * as_stated(random, 0.1)) for depth in depths)


def plate(random, pulse_s):
    """A slug on a half-space, whose incident flux is wanted."""
    gauge, response = backed_slug(random, pulse_s)
    return replace(gauge, face=Face(emissivity=0.85, h=10.0, gas_K=ROOM)), response


def thermopile(random, pulse_s):
    """Its rise is in volts."""
    sensor = Thermopile(sensitivity=1e-6, time_constant_s=pulse_s * between(random, 1e-3, 0.3))
    sensitivity = 1e-6 * as_stated(random, sensor.sensitivity_uncertainty)
    lag = sensor.time_constant_s * as_stated(random, sensor.time_constant_uncertainty)
    return Gauge((), sensor=sensor), lambda t: -sensitivity * np.expm1(-t / lag)


KINDS = {
    "surface": lambda random, pulse_s: half_space(random, pulse_s, buried=False),
    "buried": lambda random, pulse_s: half_space(random, pulse_s, buried=True),
    "wall": lambda random, pulse_s: slab(random, pulse_s, random.uniform(0, 1)),
    "thin skin": lambda random, pulse_s: slab(random, pulse_s, 1.0),
    "coated": coated,
    "slug": backed_slug,
    "bonded slug": bonded,
    "two probes": lambda random, pulse_s: probed(random, pulse_s, 2),
    "three probes": lambda random, pulse_s: probed(random, pulse_s, 3),
    "plate, incident": plate,
    "thermopile": thermopile,
}


def shape_of(random, length):
    """A flux of height 1 from time 0 on, as its jumps' times and heights, and its smooth part."""
    name = random.choice(["square", "bell", "triangle", "two", "wave", "decay"])

    def inside(t):
        return (t > 0) & (t < length)

    smooth = {
        "bell": lambda t: np.sin(np.pi * t / length) ** 4 * inside(t),
        "triangle": lambda t: (1 - np.abs(2 * t / length - 1)) * inside(t),
        "wave": lambda t: 0.3 * np.sin(6 * np.pi * t / length) * inside(t),
        "decay": lambda t: np.expm1(-3 * np.clip(t / length, 0, 1)),
    }.get(name, lambda t: 0 * t)
    jumps = {
        "square": [(0, 1), (length, -1)],
        "two": [(0, 1), (0.3 * length, -1), (0.6 * length, 0.5), (length, -0.5)],
        "wave": [(0, 0.7), (length, -0.7)],
        "decay": [(0, 1), (length, -math.exp(-3))],
    }.get(name, [])
    return name, jumps, smooth


def rise_under(response, jumps, smooth, length, elapsed):
    """Duhamel's integral: exact for the jumps, and over 2¹⁴ steps of the smooth part."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import fftconvolve

    ages = np.geomspace(1e-9 * length, 2 * max(elapsed[-1], 4 * length), 1500)
    table = CubicSpline(np.log(ages), response(ages))

    def step(t):
        return np.where(t > ages[0], table(np.log(np.maximum(t, ages[0]))), 0.0)

    rise = np.zeros(elapsed.size)
    for time, height in jumps:
        later = slice(np.searchsorted(elapsed, time), None)
        rise[later] += height * step(elapsed[later] - time)
    fine = length * np.arange(3 * 2**14 + 1) / 2**14
    changes = np.diff(smooth(fine))
    if changes.any():
        near = np.r_[0.0, fftconvolve(changes, step(fine[:-1] + fine[1] / 2))[: changes.size]]
        far = np.geomspace(fine[-1], max(elapsed[-1], 2 * fine[-1]), 300)[1:]
        coarse = changes[: 2**14].reshape(-1, 32).sum(axis=1)
        tail = step(far[:, None] - (np.arange(coarse.size) + 0.5) * 32 * fine[1]) @ coarse
        later = slice(np.searchsorted(elapsed, 0.0), None)
        rise[later] += CubicSpline(np.r_[fine, far], np.r_[near, tail])(elapsed[later])
    return rise


@dataclass(frozen=True)
class Drawn:
    kind: str
    about: str
    gauge: Gauge
    time: np.ndarray
    reading: np.ndarray
    truth: np.ndarray
    incident: np.ndarray | None


def draw(seed, most_rows=10**4, kind=None):
    random = np.random.default_rng(seed)
    kind = kind or random.choice(list(KINDS))
    rows = round(between(random, 100, most_rows))
    rate = between(random, 1, 1e6)
    jitter = random.choice([0, 0, 0, 0.3])
    time = (np.arange(rows) + jitter * random.uniform(-1, 1, rows)) / rate
    length = between(random, max(40, rows / 3000), 0.6 * rows) / rate
    on = random.uniform(0.15, 0.6) * (time[-1] - length)
    gauge, *responses = KINDS[kind](random, length)
    name, jumps, smooth = shape_of(random, length)
    rise = np.squeeze([rise_under(response, jumps, smooth, length, time - on) for response in responses])
    height = between(random, 1, 100) * (1e-3 if gauge.thermopile else 1) / rise.max()
    truth = smooth(time - on) + sum(jump * (time - on > at) for at, jump in jumps)
    noise = height * rise.max() * between(random, 1e-4, 2e-2)
    kelvin = (3 * noise if gauge.thermopile else ROOM) + height * rise + random.normal(0, noise, rise.shape)
    if random.random() < 0.3:  # a logger's last digit
        digit = between(random, 0.3, 2) * noise
        kelvin = digit * np.round(kelvin / digit)
    about = f"{name} of {length * rate:.0f} in {rows} rows, jitter {jitter}, noise {noise / height / rise.max():.1g}"
    truth = height * truth
    incident = None
    if gauge.face:
        emissivity, h = 0.85 + 0.03 * random.standard_normal(), 10 * (1 + 0.2 * random.standard_normal())
        face = ROOM + height * rise
        incident = (truth + h * (face - ROOM - 2 * random.standard_normal())) / emissivity + 5.670374e-8 * face**4
    return Drawn(str(kind), about, gauge, time, kelvin, truth, incident)


@dataclass(frozen=True)
class Verdict:
    kind: str
    about: str
    inside: float = 0.0
    """The share of the heated samples whose band holds the truth."""
    worst: float = math.inf
    """The largest error, over the peak."""
    rms: float = math.inf
    """Of the error while heated, over the peak."""
    band: float = math.inf
    """The median half-width while heated, over the peak."""
    lost: str = ""
    """Why a number was withheld."""


def judge(seed, most_rows=10**4, kind=None):
    case = draw(seed, most_rows, kind)
    try:
        found = (signal_flux if case.gauge.thermopile else gauge_flux)(case.time, case.reading, case.gauge, workers=1)
    except DataError as error:
        return Verdict(case.kind, case.about, lost=str(error))
    peak = case.truth.max()
    heated = (case.truth > 0.05 * peak) & np.isfinite(found.flux)
    if not heated.any():
        return Verdict(case.kind, case.about, lost=" ".join(found.warnings))
    flux, u95, truth = found.flux, found.u95, case.truth
    if found.face:
        flux, u95, truth = found.face.incident, found.face.incident_u95, case.incident
        peak = truth.max()
    error = np.abs(flux - truth) / peak
    return Verdict(
        case.kind,
        case.about,
        inside=float(np.mean(error[heated] <= u95[heated] / peak)),
        worst=float(np.nanmax(error)),
        rms=float(np.sqrt(np.mean(error[heated] ** 2))),
        band=float(np.median(u95[heated]) / peak),
        lost=" ".join(map(str, found.faults)),
    )


def summary(verdicts: Sequence[Verdict]) -> str:
    inside = np.array([each.inside for each in verdicts])
    rms, band = np.median([(each.rms, each.band) for each in verdicts], axis=0)
    return (
        f"{len(verdicts)} records; the band holds {100 * inside.mean():.1f} % of heated samples, and 80 % in "
        f"{100 * np.mean(inside >= 0.8):.1f} % of records; median RMS error {100 * rms:.1f} % "
        f"and band {100 * band:.1f} % of the peak; worst error "
        f"{max(each.worst for each in verdicts):.2f} peaks; {sum(bool(each.lost) for each in verdicts)} lose a number"
    )


def shortfalls(verdicts: Sequence[Verdict]) -> list[str]:
    """Each record counts alike, so that a few long ones do not decide."""
    inside = np.array([each.inside for each in verdicts])
    targets = {
        "none fails or is off by twice its peak": max(each.worst for each in verdicts) < 2,
        "the band holds 90 to 99 % of heated samples": 0.9 <= inside.mean() <= 0.99,
        "it holds 80 % in 90 % of records": np.mean(inside >= 0.8) >= 0.9,
        "at most 2 in 1000 lose a number": sum(bool(each.lost) for each in verdicts) <= 0.002 * len(verdicts),
    }
    return [target for target, holds in targets.items() if not holds]
