"""A sample's conductivity, heat capacity, diffusivity and effusivity, from its temperatures under a known flux."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.faults import refuse_faults
from calibration.gauges.channels import FEWEST
from calibration.gauges.checks.screening import clock_change
from calibration.gauges.conduction.constants import constants_of
from calibration.gauges.fitting.probes import screened_probes
from calibration.gauges.fitting.refinement import Refinement, Trial, refine
from calibration.gauges.plug import STARTED, require_rest_before
from calibration.gauges.sampling import bridged, gaps
from calibration.model.stack import Gauge, Probe
from calibration.samples import DataError, Samples

WIDEST = 0.5
"""The relative uncertainty that a property is given when the record contradicts the stated one."""
CONTRADICTED = 3.0
"""A fit that moves a constant by this many of its stated standard uncertainties contradicts it."""
DETERMINED = 0.5
"""The record determines a property if it leaves less than this share of what was stated of it."""
PROPERTIES = {"conductivity": (0.0, 1.0), "capacity": (1.0, 0.0), "diffusivity": (-1.0, 1.0), "effusivity": (0.5, 0.5)}
"""Each is ρc and k to these powers."""
POWERS_OF_SCALE = {"capacity": 1.0, "conductivity": 1.0, "back_h": 1.0, "contact": -1.0}
"""A flux that is greater throughout fits as well with every capacity and conductance greater alike."""


@dataclass(frozen=True)
class Exposure:
    """A record that starts at rest, in which the flux into the sample was known."""

    time: Samples
    flux: Samples
    kelvin: Samples
    """A row for each probe, or one for the sensor."""
    back: Samples | None = None
    """The temperature of a measured back, or of the fluid behind it."""


@dataclass(frozen=True)
class PropertyFit:
    """The properties of one layer, and the rest of its gauge, as fitted."""

    refinement: Refinement
    """Its covariance holds the flux's and the sensor's scale too."""
    layer: int
    """The index of the layer whose stated properties were the least certain."""
    kelvin: float
    """Where the values hold: the mean of the sample's first sensor."""
    covariance: Samples
    """The covariance of the logarithms of the four PROPERTIES."""
    undetermined: tuple[str, ...]
    """Those of them that rest on the stated values."""
    trials: tuple[Trial, ...]
    notes: tuple[str, ...]

    def value(self, name: str) -> float:
        return getattr(self.refinement.gauge.layers[self.layer], f"{name}_at")(self.kelvin)


def fit_layers(exposures: Sequence[Exposure], gauge: Gauge, scale_uncertainty: float) -> PropertyFit:
    """Return the gauge's uncertain constants as these records show them.

    `scale_uncertainty` is the relative standard uncertainty of the flux over the sensors' rise.
    """
    if not gauge.probes:
        own = Probe("sensor", gauge.sensor_depth, gauge.depth_uncertainty, gauge.sensor_lag, gauge.lag_uncertainty)
        gauge = replace(gauge, probes=(own,), second_depth=None)
    layer = int(np.argmax([each.capacity_uncertainty + each.conductivity_uncertainty for each in gauge.layers]))
    constants = constants_of(gauge)
    own_two = [at for at, each in enumerate(constants) if each.kind in PROPERTIES and each.index == layer]
    if not own_two:
        raise DataError(
            "no property of the sample is uncertain, so there is nothing to fit. State their uncertainties."
        )
    trials = [_trial(exposure, gauge) for exposure in exposures]
    found = refine(trials, gauge, constants)
    notes = []
    if np.abs(found.shift).max() > CONTRADICTED:
        constants = [replace(each, uncertainty=WIDEST) if at in own_two else each for at, each in enumerate(constants)]
        found = refine(trials, gauge, constants)
        notes.append("the record contradicts the stated properties, so they are taken to be known only to 50 %.")
    for trial in trials:
        if trial.disagreement(found.gauge).max() > 1 or np.abs(found.shift).max() > 2 * CONTRADICTED:
            miss = np.sqrt(np.mean(trial.residuals_K(found.gauge) ** 2, axis=1)).max()
            raise DataError(
                f"no properties near the stated ones fit the record: the best miss it by {miss:.2g} K (RMS). Check the "
                "flux, the depths, the layers and the back, and that the flux and the temperatures share a clock."
            )
    sizes = np.array([each.uncertainty for each in constants])
    powers = np.zeros((len(PROPERTIES), len(constants)))
    for at in own_two:
        powers[:, at] = [pair[constants[at].kind == "conductivity"] * sizes[at] for pair in PROPERTIES.values()]
    left = np.diag(powers @ found.covariance @ powers.T) / np.maximum(np.sum(powers**2, axis=1), 1e-300)
    undetermined = tuple(name for name, share in zip(PROPERTIES, left, strict=True) if share > DETERMINED**2)
    by_scale = np.array([POWERS_OF_SCALE.get(each.kind, 0.0) for each in constants]) * scale_uncertainty / sizes
    found = replace(found, covariance=found.covariance + np.outer(by_scale, by_scale))
    kelvin = float(np.mean([np.nanmean(each.kelvin[0]) for each in exposures]))
    return PropertyFit(
        found, layer, kelvin, powers @ found.covariance @ powers.T, undetermined, tuple(trials), tuple(notes)
    )


def _trial(exposure: Exposure, gauge: Gauge) -> Trial:
    time = exposure.time
    refuse_faults(clock_change(time, gaps(time)), "a sample's properties")
    kelvin, faults = screened_probes(time, exposure.kelvin, gauge)
    back = exposure.back
    known = np.isfinite(exposure.flux)
    if known.sum() < FEWEST or not np.any(exposure.flux[known]):
        raise DataError("the flux is zero or missing throughout. Use a run that heated the sample.")
    whole = np.isfinite(kelvin).all(axis=0) & (back is None or np.isfinite(back))
    if whole.mean() < 0.5 or known.mean() < 0.9:
        causes = " ".join(map(str, faults))
        raise DataError(f"too many of the temperatures or of the fluxes are missing. Record it again. {causes}")
    flux = bridged(time, exposure.flux)[whole]
    trial = Trial(time[whole], kelvin[:, whole], gauge, None if back is None else back[whole], flux)
    if abs(flux[0]) < STARTED * np.abs(flux).max():  # under a flux that is on at once, a late start shows as a misfit
        require_rest_before(time[whole], kelvin[0, whole], flux, trial.noise[0], may_begin_at_once=False)
    return trial
