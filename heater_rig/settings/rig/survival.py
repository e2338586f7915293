"""Hold a rig's limits to what its materials survive.

This is not part of reading the file, so that a run that was recorded with any limits still opens.
"""

from calibration.samples import ZERO_CELSIUS
from heater_rig.errors import InputError
from heater_rig.settings.rig.description import Rig

MOST_POWER_DENSITY = 2000e4
"""W/m² of face. Heaters crack well below this."""


def refuse_impossible_limits(rig: Rig, source: object) -> None:
    cell = rig.cell
    limits = rig.limits
    heater_survives = cell.survives_degC or cell.ceramic.survives_degC
    problems = []
    for key, limit, survives, part, own_key in (
        ("heater_degC", limits.heater_degC, heater_survives, f"a heater of {cell.material}", "survives_degC"),
        ("paste_degC", limits.paste_degC, cell.paste_survives_degC, "thermal paste", "paste_survives_degC"),
    ):
        if limit > survives:
            problems.append(
                f"limits.{key} is {limit:g}, but {part} survives only {survives:g} °C. If that is in kelvin, write "
                f"{limit - ZERO_CELSIUS:.0f}. If yours does survive it, state cell.{own_key}."
            )
    watts = min(limits.power_W, rig.supply.max_voltage_V * rig.supply.max_current_A)
    if watts > MOST_POWER_DENSITY * cell.face_area_m2:
        most = MOST_POWER_DENSITY * cell.face_area_m2
        problems.append(f"limits.power_W is {limits.power_W:g}, but a face of this size survives {most:.3g} W at most.")
    if problems:
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems))
