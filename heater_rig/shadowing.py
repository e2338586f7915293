"""A user's own calibration.py or drivers.py would be imported in place of our packages."""

import sys
from importlib.util import find_spec
from pathlib import Path

NEEDED = ("calibration", "drivers", "sim_instruments")


def refuse_shadows() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in NEEDED:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = spec.origin if (spec := find_spec(name)) else None
        if origin and Path(origin).resolve().parent != home / name:
            raise ImportError(
                f"{origin} hides heater-rig's own package {name}. Rename it, or start Python in another folder.",
                name=name,
                path=origin,
            )
