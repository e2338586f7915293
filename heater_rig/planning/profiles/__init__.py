"""What to ask of the heater: volts, amperes, watts or flux against time."""

from heater_rig.planning.profiles.spelling import (
    PRESETS,
    ProfileLike,
    as_profile,
    parse_profile,
    preset_names,
    save_preset,
)
from heater_rig.planning.profiles.terms import Flat, Gauss, Profile, Ramp, Step, Table
from heater_rig.planning.profiles.waves import Chirp, Prbs, Sine

__all__ = [
    "PRESETS",
    "Chirp",
    "Flat",
    "Gauss",
    "Prbs",
    "Profile",
    "ProfileLike",
    "Ramp",
    "Sine",
    "Step",
    "Table",
    "as_profile",
    "parse_profile",
    "preset_names",
    "save_preset",
]
