"""The injected faults that are the computer's own, and so cannot be staged by the simulated bench."""

import os
import threading

from heater_rig.engine.output.analog import AnalogFeed
from heater_rig.runfile.writer import RunWriter


def stage_due(faults: dict[str, float], elapsed: float, writer: RunWriter, feed: AnalogFeed | None) -> None:
    """Stage the faults whose time has come, and take them out of `faults`."""
    for name in [name for name, when in faults.items() if elapsed >= when]:
        del faults[name]
        if name == "disk_full":
            writer.simulate_full_disk()
        elif name == "output_runs_dry" and feed:
            feed.starved = True
        elif name == "engine_crash":
            os._exit(70)
        elif name == "engine_hang":
            threading.Event().wait(60)  # its parent ends it long before
            os._exit(70)
        else:
            raise ValueError(f"The engine has no fault {name}.")
