"""An independent solution of the direct problem: cell-centred finite volumes under a stiff integrator."""

from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import ode
from scipy.special import erfc

from calibration.model.stack import Gauge, Layer

ROOM = 293.15


def layer(thickness, density, specific_heat, conductivity):
    """A layer whose properties are known exactly, so that a band holds the noise alone."""
    return Layer(thickness, density, specific_heat, conductivity, 0.0, 0.0, 0.0)


MACOR = layer(None, 2520, 790, 1.46)
THIN_FILM = Gauge((MACOR,))
KAPTON_ON_METAL = Gauge((layer(75e-6, 1420, 1090, 0.12), layer(None, 2700, 900, 50)))
DIAMOND = Gauge((layer(200e-6, 3514, 495, 1000), MACOR), 200e-6)
COPPER_ON_STEEL = Gauge(
    (layer(3e-3, 8750, (358.586, 0.0967), (421.908, -0.0619)), layer(0.05, 7920, (417.282, 0.193), (10.3754, 0.0151))),
    1.5e-3,
)
STEEL_PLUG = Gauge((layer(0.01, 7900, 480, 15),), 2e-3)


def pulse(height, on, off):
    return lambda t: height * ((t > on + 1e-12) & (t <= off + 1e-12))


def bell(height, centre, width):
    return lambda t: height * np.exp(-(((t - centre) / width) ** 2))


def rms_error(flux, truth):
    """In percent of the peak."""
    return 100 * np.sqrt(np.mean((flux - truth) ** 2)) / np.abs(truth).max()


def at(kelvin, coefficients):
    """Each cell's property, from a row of coefficients for each power of kelvin."""
    return polyval(kelvin, coefficients, tensor=False) if len(coefficients) > 1 else coefficients[0]


def solve(gauge, flux, time, breaks=(), back=None, cells=150):
    """The sensor's temperature. `flux` and `back` are functions of time; `breaks` are where the flux jumps."""
    sizes = []
    for each in gauge.layers:
        diffusivity = each.conductivity[0] / each.density[0] / each.specific_heat[0]
        thickness = each.thickness or 8 * np.sqrt(diffusivity * time[-1])
        stretch = np.log1p(thickness / np.sqrt(diffusivity * np.diff(time).min()))
        sizes.append(thickness * np.diff(np.expm1(np.linspace(0, stretch, cells + 1))) / np.expm1(stretch))
    size = np.concatenate(sizes)
    terms = max(len(each.conductivity + each.density + each.specific_heat) - 2 for each in gauge.layers)
    density, heat, conductivity = (
        np.repeat([np.pad(getattr(each, name), (0, terms))[:terms] for each in gauge.layers], cells, axis=0).T
        for name in ("density", "specific_heat", "conductivity")
    )

    def flows(kelvin, t):
        half = size / 2 / at(kelvin, conductivity)
        leaving = gauge.back_flux if back is None else (kelvin[-1] - back(t)) / half[-1]
        return np.concatenate([[flux(t)], -np.diff(kelvin) / (half[1:] + half[:-1]), [leaving]]), half

    def warming(t, kelvin, start, end):
        stored = size * at(kelvin, density) * at(kelvin, heat)
        return -np.diff(flows(kelvin, min(max(t, start + 1e-11), end))[0]) / stored

    faces, kelvin, sensor = np.r_[0, np.cumsum(size)], np.full(size.size, ROOM), [ROOM]
    for start, end in pairwise([time[0], *breaks, time[-1]]):
        inside = time[(time > start + 1e-12) & (time <= end + 1e-12)]
        march = ode(warming).set_f_params(start, end).set_initial_value(kelvin, start)
        march.set_integrator("vode", method="bdf", lband=1, uband=1, rtol=1e-10, nsteps=10**5, max_step=time[-1] / 100)
        for t in inside:
            field = march.integrate(t)
            assert march.successful()
            flow, half = flows(field, t)
            at_faces = np.append(field + flow[:-1] * half, field[-1] - flow[-1] * half[-1])
            sensor.append(np.interp(gauge.sensor_depth, faces, at_faces))
        kelvin = march.y if end <= march.t + 1e-12 else march.integrate(end)
    return np.array(sensor)


def pulses(depth, time, *switches):
    """The closed-form rise in a half-space of Macor under 2 W/cm² that is switched on and off at these times."""
    rise = np.zeros(time.size)
    for number, switch in enumerate(switches):
        reach = np.sqrt(MACOR.diffusivity_at(ROOM) * np.maximum(time - switch, 1e-30))
        z = np.minimum(depth / 2 / reach, 20)
        rise += (-1) ** number * 4e4 * reach / 1.46 * (np.exp(-(z**2)) / np.sqrt(np.pi) - z * erfc(z))
    return rise
