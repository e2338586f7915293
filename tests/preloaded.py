"""What the fork server loads once, so that no command, engine or simulated bench of a test has to."""

import gc
import pkgutil
from importlib import import_module

import numpy as np

from calibration.model.cell import Cell
from calibration.model.field import Field
from calibration.model.network import build_network
from calibration.model.spreading import spreading_of
from heater_rig.settings.calibration_file import calibration_in_force
from heater_rig.settings.rig import load_rig
from sim_instruments.bench import Bench
from sim_instruments.spec import IDEAL

for library in ("matplotlib.backends.backend_agg", "matplotlib.figure", "pyarrow.csv", "pyvisa_py", "scipy.optimize"):
    import_module(library)
for package in map(import_module, ("calibration", "heater_rig")):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("__main__"):
            import_module(module.name)

Bench(IDEAL)  # it and the field load their compiled loops
heater = calibration_in_force(load_rig()).model
Field(build_network(heater, Cell(), "slug"), spreading_of(heater), 300.0).push(np.ones(1), np.ones(1))
gc.freeze()
