"""Add inputs to an nidaqmx task. Every argument is given, since the defaults suit other sensors than ours."""

from typing import Any

from nidaqmx import constants as ni

from drivers.interfaces import Input

TERMINALS = {
    "default": ni.TerminalConfiguration.DEFAULT,
    "differential": ni.TerminalConfiguration.DIFF,
    "rse": ni.TerminalConfiguration.RSE,
    "nrse": ni.TerminalConfiguration.NRSE,
}
WIRES = {
    2: ni.ResistanceConfiguration.TWO_WIRE,
    3: ni.ResistanceConfiguration.THREE_WIRE,
    4: ni.ResistanceConfiguration.FOUR_WIRE,
}


def add_channel(task: Any, wanted: Input, has_timing_modes: bool) -> Any:
    common = {"name_to_assign_to_channel": wanted.name, "min_val": wanted.low, "max_val": wanted.high}
    if wanted.kind == "voltage":
        channel = task.ai_channels.add_ai_voltage_chan(
            wanted.physical, terminal_config=TERMINALS[wanted.terminals], units=ni.VoltageUnits.VOLTS, **common
        )
    elif wanted.kind == "thermocouple":
        built_in = wanted.cold_junction is None
        channel = task.ai_channels.add_ai_thrmcpl_chan(
            wanted.physical,
            units=ni.TemperatureUnits.DEG_C,
            thermocouple_type=ni.ThermocoupleType[str(wanted.thermocouple_type)],
            cjc_source=ni.CJCSource.BUILT_IN if built_in else ni.CJCSource.CONSTANT_USER_VALUE,
            cjc_val=wanted.cold_junction or 0.0,
            **common,
        )
    else:
        # Ohms, not an RTD channel: NI's conversions are for platinum, and these RTDs are tungsten.
        source = ni.ExcitationSource.INTERNAL if wanted.internal_excitation else ni.ExcitationSource.EXTERNAL
        channel = task.ai_channels.add_ai_resistance_chan(
            wanted.physical,
            units=ni.ResistanceUnits.OHMS,
            resistance_config=WIRES[wanted.wires],
            current_excit_source=source,
            current_excit_val=wanted.excitation,
            **common,
        )
    if has_timing_modes:
        modes = ni.ADCTimingMode
        channel.ai_adc_timing_mode = modes.HIGH_RESOLUTION if wanted.high_resolution else modes.HIGH_SPEED
    return channel
