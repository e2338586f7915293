"""From three facts on a heater's data sheet to a rig file that fits it."""

import math
import re
from dataclasses import dataclass

from calibration.model.cell import Cell
from drivers.supplies.families import RATINGS, Rating
from heater_rig.errors import InputError
from heater_rig.settings.draft import Draft
from heater_rig.settings.rig.description import Rig, parse_rig

NUMBER = r"(\d+(?:[.,]\d*)?|\.\d+)"
METRES = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254}
SIZE = re.compile(rf"{NUMBER}(?:mm)?[x×*]{NUMBER}(?:mm)?[x×*]{NUMBER}(mm|cm|in)")
VOLTS_AND_AMPERES = re.compile(r"(\d+\.?\d*)v[,/;x]?(\d+(?:[.,]\d*)?)a")
MOST_FLUX = 230e4
"""W/m² of power on the face that a rig is limited to: the reference cell's 1500 W."""
ROOM_CELSIUS = 22.0
TRACE_PER_K = 0.0025
RESISTANCE_TOLERANCE = 0.25
"""The share by which a heater may be below its data sheet's resistance."""
DIVIDED_VOLTS = 8.0
"""What the divider makes of the supply's highest voltage, which leaves a fifth of a 10 V input spare."""
SHUNT_VOLTS = 0.16
"""The most at the DAQ, whose ranges are ±10 V and ±0.2 V."""
SLUG_THICKNESS = 1.5875e-3
OVERSIZED = 3.0
"""Times the power limit, past which a runaway supply would outrun the guards."""
NOT_ON_A_PLAIN_HEATER = ("rtd1", "rtd2", "leakage")


@dataclass(frozen=True)
class DataSheet:
    """What a lab knows of its heater and its supply before any run, in SI."""

    length: float
    width: float
    thickness: float
    ohms: float
    """At room temperature."""
    supply: Rating
    material: str

    @property
    def face_area(self) -> float:
        return self.length * self.width

    @property
    def supply_watts(self) -> float:
        """The most that the supply can put into the cold heater."""
        return min(self.supply.volts**2 / self.ohms, self.supply.amperes**2 * self.ohms)

    @property
    def most_watts(self) -> float:
        return float(f"{min(self.supply.volts * self.supply.amperes, MOST_FLUX * self.face_area):.3g}")

    @property
    def divider(self) -> float:
        return max(1.0, _preferred_above(self.supply.volts / DIVIDED_VOLTS))

    @property
    def amperes_per_volt(self) -> float:
        """The scale of the shunt."""
        least_ohms = (1 - RESISTANCE_TOLERANCE) * self.ohms
        amperes = min(self.supply.amperes, self.supply.volts / least_ohms, math.sqrt(self.most_watts / least_ohms))
        return _preferred_above(amperes / SHUNT_VOLTS)

    @property
    def notes(self) -> list[str]:
        """What to buy, and what to beware of."""
        shunt = 1000 / self.amperes_per_volt
        watts = min(self.supply_watts, self.most_watts)
        notes = [
            f"Measure the voltage through a {self.divider:g}:1 divider, and the current with a {shunt:g} mΩ shunt.",
            f"The slug is copper, {1e3 * self.length:g} × {1e3 * self.width:g} × {1e3 * SLUG_THICKNESS:.2f} mm.",
            f"This supply can put {watts:.4g} W into the heater, which is {watts / self.face_area / 1e4:.0f} W/cm².",
        ]
        if self.supply_watts > OVERSIZED * self.most_watts:
            notes.append(
                f"If the supply ran away it would give {self.supply_watts:.0f} W, which no guard could stop in time. "
                "Use a smaller one, or fit a fast fuse."
            )
        return notes


def read_data_sheet(heater: str, ohms: float, supply: str, material: str = "aluminium nitride") -> DataSheet:
    """Read a `heater` such as 25x25x2.5mm and a `supply` such as 300V,5A. All that is wrong is named at once."""
    size = SIZE.fullmatch("".join(heater.lower().split()))
    rating = VOLTS_AND_AMPERES.fullmatch("".join(supply.lower().split()))
    problems = []
    if size is None:
        problems.append(f"--heater {heater}: give its length, width and thickness with their unit, as 25x25x2.5mm.")
    if not 0.1 <= ohms <= 10_000:
        problems.append(f"--ohms {ohms:g}: give its resistance at room temperature, from 0.1 to 10000 Ω.")
    if rating is None or not min(map(_number, rating.groups())) > 0:
        problems.append(f"--supply {supply}: give its rated voltage and current, as 300V,5A.")
    sides = [float(f"{_number(side) * METRES[size[4]]:.9g}") for side in size.groups()[:3]] if size else []
    if sides and not (min(sides[:2]) >= 0.002 and max(sides[:2]) <= 0.3 and 1e-4 <= sides[2] <= min(0.02, *sides[:2])):
        problems.append(f"--heater {heater}: its sides must be 2 to 300 mm, and its thickness, last, 0.1 to 20 mm.")
    if problems or rating is None:
        raise InputError("\n".join(problems))
    return DataSheet(
        length=sides[0],
        width=sides[1],
        thickness=sides[2],
        ohms=ohms,
        supply=Rating(volts=_number(rating[1]), amperes=_number(rating[2])),
        material=material,
    )


def described(template: str, sheet: DataSheet) -> str:
    """The rig file's text for this heater and supply."""
    head, *channels = template.split("\n[[channel]]\n")
    kept = [channel for channel in channels if channel.split('"')[1] not in NOT_ON_A_PLAIN_HEATER]
    text = "\n[[channel]]\n".join([head, *kept])
    text = re.sub(r"(?m)^(rtd[12]_m|contact_W_K) = .*\n", "", text)
    text = text.replace("# a 20:1 divider", f"# a {sheet.divider:g}:1 divider")
    text = text.replace("# a 10 mΩ shunt", f"# a {1000 / sheet.amperes_per_volt:g} mΩ shunt")
    size = f"{1e3 * sheet.length:g} × {1e3 * sheet.width:g} × {1e3 * sheet.thickness:g} mm"
    rim = 2 * (sheet.length + sheet.width) * SLUG_THICKNESS
    draft = Draft(Rig, text)
    for place, value in {
        ("name",): f"Simulated bench, {size}",
        ("supply", "model"): next((model for model, rating in RATINGS.items() if rating == sheet.supply), "my-supply"),
        ("supply", "max_voltage_V"): float(sheet.supply.volts),
        ("supply", "max_current_A"): float(sheet.supply.amperes),
        ("cell", "heater"): f"{size}, {sheet.ohms:g} Ω",
        ("cell", "length_m"): sheet.length,
        ("cell", "width_m"): sheet.width,
        ("cell", "thickness_m"): sheet.thickness,
        ("cell", "material"): sheet.material,
        ("cell", "gauge_diameter_m"): _four_digits(min(0.005, min(sheet.length, sheet.width) / 2)),
        ("cell", "trace_ohm"): _four_digits(sheet.ohms / (1 + TRACE_PER_K * ROOM_CELSIUS)),
        ("cell", "slug_mass_kg"): _four_digits(Cell.slug_density * sheet.face_area * SLUG_THICKNESS),
        ("cell", "slug_insulated_area_m2"): _four_digits(sheet.face_area + rim),
        ("limits", "power_W"): sheet.most_watts,
        # A side is known to about 0.05 mm. The other two hold only until the heater is calibrated.
        ("uncertainty", "area"): round(max(0.003, math.hypot(5e-5 / sheet.length, 5e-5 / sheet.width)), 4),
        ("uncertainty", "assumed_capacity"): 0.3,
        ("uncertainty", "assumed_insulation"): 0.5,
        ("channel", 0, "scale"): sheet.divider,
        ("channel", 1, "scale"): sheet.amperes_per_volt,
    }.items():
        draft.set(place, value)
    parse_rig(draft.text, source="The heater's description")
    return draft.text


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _four_digits(value: float) -> float:
    return float(f"{value:.4g}")


def _preferred_above(value: float) -> float:
    """The least of 1, 2, 5, 10, 20, … that is at least this."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(_four_digits(step * decade) for step in (1, 2, 5, 10) if step * decade >= value)
