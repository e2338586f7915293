"""What to ask of the heater: volts, amperes, watts or flux against time."""

from heater_rig.planning.profiles.spelling import PRESETS, parse_profile
from heater_rig.planning.profiles.terms import Flat, Gauss, Profile, Ramp, Step, Table

__all__ = ["PRESETS", "Flat", "Gauss", "Profile", "Ramp", "Step", "Table", "parse_profile"]
