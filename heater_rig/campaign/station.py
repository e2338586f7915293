"""The bench and the operator, as the measuring steps use them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from calibration.samples import ZERO_CELSIUS
from calibration.sensors.steadiness import judge_steadiness
from heater_rig.campaign.description import Steady
from heater_rig.campaign.operator import Note, Operator, Paused, Settling, StepFailed
from heater_rig.control.bench import Bench
from heater_rig.control.updates import SampleBlock
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event
from heater_rig.settings.sample import Sample

LOOKS_IN_A_WINDOW = 20
LOOK_SECONDS = 0.5
SIMULATED_LOOKS = 4
"""Waiting costs the simulated bench nothing, so its looks are all that take time."""
NEAR_AMBIENT = 15.0
"""Kelvin within which a steady cell counts as having cooled."""
INSULATED = Sample("insulation")


class Station:
    def __init__(self, bench: Bench, operator: Operator) -> None:
        self.bench = bench
        self.operator = operator
        self.mounted: Sample | None = None
        """What is on the heater; None until the operator has said, as after any interruption."""
        self._water_degC: float | None = None

    def request(self, request: str) -> None:
        """Have the operator do something. The simulated bench needs no hands."""
        if self.bench.simulation:
            self.operator.tell(Note(f"Simulated operator: {request}"))
        elif not self.operator.ask(request):
            raise Paused

    def mount(self, sample: Sample) -> None:
        if sample == self.mounted:
            return
        self.request(_how_to_mount(sample))
        if self.bench.simulation:
            self.bench.simulation.mount(sample)
        self.mounted = sample
        self._water_degC = None

    def set_water(self, celsius: float) -> None:
        if celsius != self._water_degC:
            self.request(f"Set the block's water to {celsius:g} °C, and see that it flows.")
            if self.bench.simulation:
                self.bench.simulation.set_water(celsius + ZERO_CELSIUS)
            self._water_degC = celsius

    def settle(self, what: str, rule: Steady, cooled: bool = False) -> None:
        """Wait until the heater is steady, and with `cooled` also near its room or its water."""
        near = (self._water_degC or self.bench.rig.cell.ambient_degC) if cooled else None
        wait_until_steady(self.bench, what, rule, near, self.operator.tell)

    def run(self, plan: Plan, out: Path, notes: str, leakage_test: bool = False, rtds: bool = True) -> None:
        """Do a run on whatever is mounted. Without `rtds` it has no use for them, and their leakage is not news."""
        # A plateau outlasts the insulation, and its budget allows for that.
        is_news = {"rtd_leakage": rtds, "past_insulation": not plan.sample.is_on_the_block}

        def watch(update: SampleBlock | Event) -> None:
            if not isinstance(update, Event) or is_news.get(update.name, True):
                self.operator.tell(update)

        if self.bench.stopped:
            raise Paused
        self.operator.tell(plan)
        result = self.bench.run(plan, out, watch, notes=notes, leakage_test=leakage_test, mount=False)
        if result.outcome == "stopped":
            raise Paused
        if result.outcome != "completed":
            raise StepFailed(f"{out.name} was {result.outcome}. {result.reason}")


def wait_until_steady(
    bench: Bench, what: str, rule: Steady, near_degC: float | None, tell: Callable[[Settling], None]
) -> None:
    """Watch the heater's thermocouple until it is steady, and near a temperature if one is given."""
    between = max(1.0, rule.window_s / (SIMULATED_LOOKS if bench.simulation else LOOKS_IN_A_WINDOW))
    looks: list[float] = []
    while not bench.stopped:
        looks.append(float(np.mean(bench.read(LOOK_SECONDS, INSULATED).values["heater"])))
        if np.isnan(looks[-1]):
            raise StepFailed("The heater's thermocouple is open or out of range. Run heater-rig check.")
        waited = between * np.arange(len(looks))
        now = judge_steadiness(waited, np.array(looks), rule.window_s, rule.slope_K_min / 60, rule.scatter_K)
        celsius = now.temperature - ZERO_CELSIUS
        tell(Settling(what=what, waited=float(waited[-1]), now=now))
        if now.steady and (near_degC is None or abs(celsius - near_degC) < NEAR_AMBIENT):
            return
        if waited[-1] > rule.longest_s:
            raise StepFailed(
                f"After {waited[-1] / 60:.0f} minutes {what} is at {celsius:.1f} °C, drifting by "
                f"{60 * now.slope:+.2g} K/min with a scatter of {now.scatter:.2g} K. Shield it from draughts, check "
                "cell.ambient_degC, or ease the campaign's rule for a steady state."
            )
        bench.wait(between - LOOK_SECONDS)
    raise Paused


def _how_to_mount(sample: Sample) -> str:
    if sample == INSULATED:
        return "See that the heater is insulated on all faces."
    if not ((gauge := sample.gauge) and gauge.body):
        what = "the slug" if sample.name == "slug" else sample.name
        return f"See that {what} is pasted on the heater's face, with its sensors connected and insulation all round."
    place = "lies on" if gauge.body.mount == "foil" else "is flush in"
    pad = f"a polyimide pad of {1e6 * sample.pad_m:g} µm" if sample.pad_m else "no pad"
    return (
        f"See that {sample.name} {place} the cooled block, with {pad} between it and the cap. Paste every face, put "
        "insulation round the heater, and see that the water flows."
    )
