"""The instruments that this computer's drivers know of."""

from contextlib import closing
from dataclasses import dataclass

from drivers.interfaces import InstrumentError
from heater_rig.settings.rig import Rig, load_rig


@dataclass(frozen=True)
class Attached:
    resources: tuple[str, ...]
    """VISA's, any of which may be a supply."""
    inputs: dict[str, str]
    """NI's analog inputs, each with the product that has it."""
    notes: tuple[str, ...]
    """Why a list is empty."""


def list_instruments(rig: Rig | None = None) -> Attached:
    """Return what VISA and NI's driver list. No instrument is opened, or sent a command.

    Parameters
    ----------
    rig : its `supply.visa_library` and `daq.grpc_address` say whom to ask.
    """
    import pyvisa

    from drivers.ni.driver import NiDriver

    rig = rig or load_rig()
    resources: tuple[str, ...] = ()
    inputs = {}
    notes = []
    try:
        resources = pyvisa.ResourceManager(rig.supply.visa_library).list_resources("?*")
    except (pyvisa.Error, OSError, ValueError) as error:
        notes.append(f"VISA failed: {str(error).strip().partition(chr(10))[0]}. Check supply.visa_library.")
    if not resources:
        notes.append("VISA lists nothing. A supply on the LAN is TCPIP0::its address::5025::SOCKET.")
    try:
        with closing(NiDriver(rig.daq.grpc_address)) as driver:
            inputs = driver.inputs()
        notes += [] if inputs else ["NI's driver lists no input. Check the DAQ's cable and power."]
    except InstrumentError as error:
        notes.append(str(error))
    return Attached(resources, inputs, tuple(notes))
