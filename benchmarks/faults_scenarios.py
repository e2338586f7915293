"""What the benchmarks of faults share: random runs that the rig accepts, and a check of their files."""

from pathlib import Path

import numpy as np

from calibration.samples import Samples
from heater_rig.control.updates import SampleBlock
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.runfile import Event, open_run
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

RATES = (19.2, 48.0, 48.0, 200.0, 1000.0)
STRONGEST = {"V": 150.0, "A": 9.0, "W": 1400.0}


def random_plan(
    rig: Rig,
    random: np.random.Generator,
    seconds: float,
    calibration: Calibration | None = None,
    samples: tuple[str, ...] = ("slug", "insulation"),
    start: float | None = None,
    boldest: float = 0.99,
) -> Plan:
    """A step, ramp, flat top or Gauss pulse of that length. A third are nearly as strong as the limits allow."""
    unit, shape = random.choice(list(STRONGEST)), random.choice(["step", "ramp", "flat", "gauss"])
    sample, rate, end = str(random.choice(samples)), float(random.choice(RATES)), 1 + seconds
    times = {"gauss": f"{1 + seconds / 2:.2f}s,{seconds / 5.3:.2f}s", "flat": f"1s,{end:.2f}s,0.4s"}
    times |= dict.fromkeys(("step", "ramp"), f"1s,{end:.2f}s")

    def planned(height: float) -> Plan:
        text = f"{shape}:{height:.3f}{unit},{times[shape]}"
        return plan_run(text, rig, calibration, sample=sample, rate=rate, duration=end + rig.limits.cooling_s)

    allowed, refused = 0.0, STRONGEST[unit]
    for _ in range(7):
        middle = (allowed + refused) / 2
        allowed, refused = (allowed, middle) if planned(middle).forecast(start).breaches else (middle, refused)
    return planned(allowed * min(boldest, random.uniform(0.3, 1.3)))


def record_of(path: Path) -> dict[str, Samples]:
    blocks = list(open_run(path).blocks())
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


class Witness:
    """A watcher that keeps what the run showed live, to hold the file to it."""

    def __init__(self) -> None:
        self._volts: list[Samples] = []
        self._committed = 0

    def __call__(self, update: SampleBlock | Event) -> None:
        if isinstance(update, SampleBlock):
            self._volts.append(update.values["voltage"])
            self._committed = update.committed

    def missing_from(self, record: dict[str, Samples], all_of_them: bool) -> int:
        """How many samples the file lacks or has changed: of all that were shown, or of those that were committed."""
        due = np.concatenate(self._volts)[: None if all_of_them else self._committed]
        kept = record["voltage"][: len(due)]
        same = (kept == due[: len(kept)]) | (np.isnan(kept) & np.isnan(due[: len(kept)]))
        return len(due) - int(same.sum())
