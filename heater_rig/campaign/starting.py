"""Start a lab off: `heater-rig init`."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from heater_rig.campaign.templates import write_templates, write_tunnel_rig
from heater_rig.errors import InputError
from heater_rig.settings.rig.data_sheet import read_data_sheet
from heater_rig.settings.toml_file import one_of


@dataclass(frozen=True)
class Started:
    files: tuple[Path, ...]
    """The rig file comes first."""
    notes: tuple[str, ...] = ()
    """What to buy, and what the heater can take."""


def init(
    folder: str | PathLike[str],
    *,
    heater: str = "",
    ohms: float | None = None,
    supply: str = "",
    material: str | None = None,
    setpoint: str = "scpi",
    daq: str = "ni",
    no_heater: bool = False,
    force: bool = False,
) -> Started:
    """Write a rig file and campaigns, for the published heater or for your own.

    Parameters
    ----------
    folder : where to put them. `force` replaces files that exist.
    heater, ohms, supply : your heater's size, such as "25x25x2.5mm", its cold resistance, and such as "300V,5A".
    material : "aluminium nitride", "alumina" or "silicon nitride".
    setpoint, daq : "scpi" or "analog"; "ni" or "labjack".
    no_heater : write a rig that only records gauges.
    """
    analog = one_of(setpoint, ("scpi", "analog"), "--setpoint") == "analog"
    labjack = one_of(daq, ("ni", "labjack"), "--daq") == "labjack"
    described = bool(heater or supply or material or ohms is not None)
    if no_heater:
        if described or analog or labjack:
            raise InputError("--no-heater takes no other option of the bench. Leave them out, and edit rig.toml.")
        return Started(tuple(write_tunnel_rig(Path(folder), force)))
    if not described:
        return Started(tuple(write_templates(Path(folder), force, analog=analog, labjack=labjack)))
    if not (heater and supply and ohms is not None):
        raise InputError("A heater takes all of --heater 25x25x2.5mm, --ohms 56.5 and --supply 300V,5A. Add the rest.")
    sheet = read_data_sheet(heater, ohms, supply, material or "aluminium nitride")
    files = write_templates(Path(folder), force, heater=sheet, analog=analog, labjack=labjack)
    return Started(tuple(files), tuple(sheet.notes))
