"""The ceramics that heaters are made of. These are typical of makers' data sheets, and a calibration replaces them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ceramic:
    """Each uncertainty is a relative standard one: how much grades and batches differ."""

    density: float
    """In kg/m³."""
    specific_heat: tuple[float, ...]
    """In J/(kg·K), in powers of kelvin, from 280 to 750 K."""
    conductivity: float
    """In W/(m·K), at 20 °C."""
    conductivity_exponent: float
    """The conductivity goes as this power of the temperature."""
    conductivity_uncertainty: float
    survives_degC: float
    """The most that a heater of it is sold for, with its trace and its leads."""


CERAMICS = {
    "aluminium nitride": Ceramic(
        density=3260.0,
        specific_heat=(215.0, 2.19, -1.36e-3),
        conductivity=170.0,
        conductivity_exponent=-0.85,
        conductivity_uncertainty=0.2,
        survives_degC=600.0,
    ),
    "alumina": Ceramic(
        density=3800.0,
        specific_heat=(170.0, 2.55, -1.65e-3),
        conductivity=25.0,
        conductivity_exponent=-0.8,
        conductivity_uncertainty=0.25,
        survives_degC=600.0,
    ),
    "silicon nitride": Ceramic(
        density=3250.0,
        specific_heat=(320.0, 1.45, -6.9e-4),
        conductivity=28.0,
        conductivity_exponent=-0.3,
        conductivity_uncertainty=0.5,
        survives_degC=1000.0,
    ),
}
SPELLINGS = {
    "aln": "aluminium nitride",
    "aluminum nitride": "aluminium nitride",
    "al2o3": "alumina",
    "aluminium oxide": "alumina",
    "aluminum oxide": "alumina",
    "si3n4": "silicon nitride",
}


def ceramic_named(word: str) -> str:
    """The key of `CERAMICS` that a word spells, or else the word."""
    folded = " ".join(word.lower().replace("-", " ").replace("_", " ").split())
    return SPELLINGS.get(folded, folded)
