"""The tables of the rig file for signals beside the measurements: analog setpoints, a trigger, and pulses."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from heater_rig.settings.toml_file import Settings

Name = Annotated[str, Field(min_length=1)]


class AnalogSettings(Settings):
    """`[supply.analog]`: a DAQ's timed output sets the supply's voltage."""

    output: Name
    full_scale_V: Annotated[float, Field(gt=0, le=10)] = 10.0
    """On the supply's programming pin, for its rated voltage."""
    rated_V: Annotated[float, Field(gt=0)] | None = None
    """Needed unless the program knows the model."""


class TriggerSettings(Settings):
    """`[daq.trigger]`: the edge that a triggered run waits for."""

    channel: Name
    """The marker that it is wired to."""
    edge: Literal["rising", "falling"] = "rising"
    level_V: float = 2.5
    timeout_s: Annotated[float, Field(gt=0, le=86_400)] = 600.0
    terminal: str = ""
    """A PFI line that it is also wired to, which then starts the pulses."""


class PulseSettings(Settings):
    """One `[[daq.pulse]]`: a pulse at a stated time, or with a rate a camera's frame clock."""

    counter: Name
    terminal: Name
    at_s: Annotated[float, Field(ge=0, le=14_400)] = 0.0
    width_s: Annotated[float, Field(ge=1e-6, le=50)] = 0.001
    rate_Hz: Annotated[float, Field(gt=0, le=1e5)] | None = None
    marker: str = ""
    """The marker that it is wired back to, if any."""

    @model_validator(mode="after")
    def _fits_its_period(self) -> Self:
        if self.rate_Hz and self.width_s * self.rate_Hz > 0.9:
            raise ValueError("width_s leaves no gap between the pulses. Shorten it, or lower rate_Hz.")
        return self
