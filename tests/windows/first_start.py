"""The installer runs this once, so that the user's first run does not wait for the compiler.

Given a file's name, it also saves a picture of the window there.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    os.environ |= {"HEATER_RIG_HOME": folder, "QT_QPA_PLATFORM": "offscreen"}
    os.environ["QT_QPA_FONTDIR"] = str(
        Path(sys.prefix, "Lib", "site-packages", "matplotlib", "mpl-data", "fonts", "ttf")
    )
    import heater_rig
    from heater_rig.gauges import Gauge, Layer, gauge_flux

    print("Compiling the heater's model", flush=True)
    run = heater_rig.run("gauss:50V,7s,2s", Path(folder, "a.hrun"), speed="max")
    heater_rig.reduce(heater_rig.open_record(run.path))
    print("Compiling the gauge methods", flush=True)
    seconds = np.arange(500) / 100
    kelvin = 295 + np.sqrt(np.maximum(seconds - 1, 0)) + np.random.default_rng(0).normal(0, 0.01, 500)
    gauge_flux(seconds, kelvin, Gauge((Layer(thickness=None, density=2520, specific_heat=790, conductivity=1.46),)))
    print("Preparing the window", flush=True)
    from PySide6.QtGui import QFont
    from PySide6.QtWidgets import QApplication

    from gui.app import launch, parse_arguments

    application = QApplication([])
    application.setFont(QFont("DejaVu Sans", 9))  # offscreen, Qt would take the folder's first font
    window = launch(parse_arguments([str(run.path)]))
    while window.session.tasks.running:
        application.processEvents()
        time.sleep(0.02)
    if sys.argv[1:]:
        window.grab().save(sys.argv[1])
    window.close()
