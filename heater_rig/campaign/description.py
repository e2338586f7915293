"""The campaign file."""

from collections import Counter
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibration.fitting.identification import FitMethod
from heater_rig.settings.calibration_file import Bulk
from heater_rig.settings.rig.instruments import Positive
from heater_rig.settings.sample import THICKEST_PAD
from heater_rig.settings.toml_file import Settings

Kind = Literal["check", "hot-plate", "leakage", "pulse", "identify", "run", "fit", "validate", "gauge", "plug"]
RUN_KEYS = ("profile", "rate_Hz", "duration_s")
KEYS: dict[Kind, tuple[str, ...]] = {
    "check": ("pulse",),
    "hot-plate": ("temperatures_degC", "passes", "trace", "table"),
    "leakage": RUN_KEYS,
    "pulse": (*RUN_KEYS, "reach_degC", "seconds"),
    "identify": ("method", "degree", "bulk", "span", "varying_lambda", "exclude"),
    "run": (*RUN_KEYS, "nearest", "scale", "pad_m", "water_degC"),
    "fit": ("sample",),
    "validate": ("monte_carlo",),
    "gauge": (),
    "plug": (),
}
TITLES: dict[Kind, str] = {
    "check": "Check the instruments",
    "hot-plate": "Hot plate",
    "leakage": "RTD leakage test",
    "pulse": "Pulse",
    "identify": "Identify C(T) and λ",
    "run": "Run",
    "fit": "Mount the sample",
    "validate": "Validate against the slug",
    "gauge": "Calibrate the gauge",
    "plug": "Calibrate the plug",
}
ANALYSES = ("identify", "validate", "gauge", "plug")
"""These are done again when what they rest on changes. A measurement never is."""
ONCE = ("hot-plate", "leakage", "identify", "validate")


class Step(Settings):
    """One `[[step]]`. `KEYS` says which keys each kind takes."""

    do: Kind
    name: Annotated[str, Field(pattern=r"^([A-Za-z0-9][A-Za-z0-9_-]{0,60})?$")] = ""
    """The name of the step, and of its files."""
    pulse: bool = True
    temperatures_degC: tuple[Annotated[float, Field(ge=-80, le=450)], ...] = (50, 100, 150, 200, 250, 300, 350)
    passes: Annotated[int, Field(ge=1, le=20)] = 3
    trace: bool = True
    table: str = ""
    """A typed table, instead of the plate."""
    profile: str = ""
    rate_Hz: Positive | None = None
    duration_s: Positive | None = None
    nearest: bool = False
    scale: bool = False
    """Whether to scale the profile to this heater and supply."""
    pad_m: Annotated[float, Field(ge=0, le=THICKEST_PAD)] = 0.0
    water_degC: Annotated[float, Field(ge=2, le=90)] | None = None
    """The pad and the water are for a gauge on the cooled block."""
    reach_degC: Annotated[float, Field(gt=30, le=1500)] | None = None
    """In place of a pulse's profile: the temperature that it is sized for."""
    seconds: Annotated[float, Field(ge=1, le=60)] = 12.0
    """How long that pulse lasts, if the supply is strong enough."""
    method: FitMethod = "output-error"
    degree: Annotated[int, Field(ge=0, le=4)] = 2
    bulk: Bulk = "foil"
    span: Annotated[float, Field(gt=0, le=1)] = 1.0
    varying_lambda: bool = False
    exclude: tuple[int, ...] = ()
    """Points of the hot plate, counted from 1."""
    sample: str = ""
    """What is on the heater. Loading fills it in for every step, from the last `fit`."""
    monte_carlo: Annotated[int, Field(ge=0, le=10_000)] = 0

    @property
    def title(self) -> str:
        detail = PurePath(self.sample).name if self.do == "fit" else self.profile
        if self.reach_degC:
            detail = f"up to {self.reach_degC:g} °C"
        if self.pad_m or self.water_degC:
            pad = f"pad of {1e6 * self.pad_m:g} µm" if self.pad_m else "no pad"
            detail = f"{pad}, water at {self.water_degC:g} °C" if self.water_degC else pad
        return TITLES[self.do] + (f": {detail[:60]}" if detail else "")

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        for key in sorted(self.model_fields_set - {"do", "name", *KEYS[self.do]}):
            raise ValueError(f'a "{self.do}" step has no {key}. It takes {", ".join(("name", *KEYS[self.do]))}.')
        if self.do == "run" and not self.profile:
            raise ValueError('a "run" step needs a profile. Add one.')
        if self.do == "pulse" and bool(self.profile) == bool(self.reach_degC):
            raise ValueError('a "pulse" step needs a profile or reach_degC. Give one of them.')
        if self.do == "fit" and not self.sample:
            raise ValueError('a "fit" step needs a sample. Add one.')
        if len(set(self.temperatures_degC)) < 3:
            raise ValueError("a curve needs at least three temperatures_degC. Add some.")
        return self


class Steady(Settings):
    """Steady once a whole window lies within this slope and this scatter."""

    window_s: Annotated[float, Field(ge=5, le=7200)] = 120.0
    slope_K_min: Positive = 0.05
    scatter_K: Positive = 0.1
    longest_s: Positive = 14_400.0
    """The campaign stops if it has waited this long."""


class PlateSteady(Steady):
    window_s: Annotated[float, Field(ge=5, le=7200)] = 300.0
    slope_K_min: Positive = 0.1
    scatter_K: Positive = 0.2


class CampaignFile(Settings):
    format: Literal[1, 2, 3] = 1
    rig: str = "rig.toml"
    folder: str = "campaign"
    equilibrium: Steady = Field(default_factory=Steady)
    plate: PlateSteady = Field(default_factory=PlateSteady)
    steps: tuple[Step, ...] = Field(alias="step", min_length=1, max_length=500)

    def resolved_steps(self) -> tuple[Step, ...]:
        """Return the steps, each with its name and its sample filled in."""
        steps = []
        sample = "insulation"
        seen = Counter[str]()
        for step in self.steps:
            sample = step.sample or sample
            if not step.name:
                seen[step.do] += 1
            name = step.name or step.do + (f"-{seen[step.do]}" if seen[step.do] > 1 else "")
            steps.append(step.model_copy(update={"name": name, "sample": sample}))
        return tuple(steps)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        steps = self.resolved_steps()
        for number, step in enumerate(steps, 1):
            if problem := _out_of_order(step, before=steps[: number - 1]):
                raise ValueError(f"step {number}: {problem}")
        return self


def _out_of_order(step: Step, before: tuple[Step, ...]) -> str | None:
    """Return why this step cannot follow those, or None if it can."""
    kinds = [earlier.do for earlier in before]
    if any(earlier.name.lower() == step.name.lower() for earlier in before):
        return f"the name {step.name} is taken. Change it."
    if step.do in ONCE and step.do in kinds:
        return f'a campaign has one "{step.do}" step. Start another campaign.'
    if step.do in ("hot-plate", "leakage", "pulse") and "identify" in kinds:
        return f'this "{step.do}" step comes too late for the calibration. Move it before "identify".'
    if step.do in ("leakage", "pulse") and step.sample != "insulation":
        return 'it needs the insulated heater. Put a "fit" step with sample = "insulation" before it.'
    if step.do == "identify" and "pulse" not in kinds:
        return 'it has nothing to fit. Put a "pulse" step before it.'
    if step.bulk != "foil" and "hot-plate" not in kinds:
        return 'this bulk temperature needs the RTDs\' curves. Put a "hot-plate" step before it.'
    if step.do == "validate" and not any(earlier.do == "run" and earlier.sample == "slug" for earlier in before):
        return 'it has nothing to judge. Put a "fit" step with sample = "slug" and a "run" step before it.'
    if step.do in ("gauge", "plug") and (step.sample in ("slug", "insulation") or not runs_since_fit(before)):
        return 'it has nothing to judge. Put a "fit" step with the gauge\'s file and a "run" step before it.'
    return None


def runs_since_fit(before: tuple[Step, ...]) -> list[Step]:
    """The runs among these steps that were done on the sample that is on the heater after them."""
    fitted = max((index for index, step in enumerate(before) if step.do == "fit"), default=0)
    return [step for step in before[fitted:] if step.do == "run"]
