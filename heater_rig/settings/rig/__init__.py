"""The rig file: one TOML file that describes the instruments, the cell, the limits and the uncertainties."""

from heater_rig.settings.rig.description import Rig, load_rig, parse_rig, rig_template

__all__ = ["Rig", "load_rig", "parse_rig", "rig_template"]
