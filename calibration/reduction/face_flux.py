"""The map of flux over the heater's face."""

from dataclasses import dataclass

import numpy as np

from calibration.model.cell import Disc
from calibration.model.spreading import Spreading
from calibration.samples import Samples


@dataclass(frozen=True)
class FluxMap:
    """The flux in W/m², with a row for each y and a column for each x. Places are in metres from the centre."""

    time: float
    x: Samples
    y: Samples
    flux: Samples
    gauge: Disc | None


@dataclass(frozen=True)
class FaceFlux:
    """The solid model's flux through the face, some 25 times a second."""

    time: Samples
    chains: Samples
    """A row for each time, in W/m²."""
    spreading: Spreading
    gauge: Disc | None

    def map_at(self, time: float, mean: float, pixels: int = 81) -> FluxMap:
        """At the last time that is not later. `mean` is the measured mean flux then, which corrects the model's."""
        solid = self.spreading.solid
        row = max(int(np.searchsorted(self.time, time, side="right")) - 1, 0)
        chains = self.chains[row].astype(float)
        chains[0] = mean
        x = np.linspace(-0.5, 0.5, pixels) * solid.length
        y = np.linspace(-0.5, 0.5, pixels) * solid.width
        flux = self.spreading.picture(chains, x, y)
        return FluxMap(time=float(self.time[row]), x=x, y=y, flux=flux, gauge=self.gauge)
