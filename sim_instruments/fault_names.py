"""The faults that the bench can stage. This module imports nothing, so that names can be listed cheaply."""

FAULTS = {
    "open_thermocouple": "the heater's thermocouple breaks",
    "frozen_thermocouple": "its reading stops changing",
    "reversed_thermocouple": "its leads are swapped",
    "detached_thermocouple": "it comes off the heater and cools in the air",
    "thermocouple_out_of_table": "its voltage leaves the type's table",
    "false_sample": "one of its samples is 400 K too high",
    "repeated_samples": "its module converts at a quarter of the rate",
    "open_heater": "the trace breaks",
    "shorted_heater": "most of the trace is shorted",
    "over_temperature": "the sample lifts off and the heater warms far faster than predicted",
    "over_power": "the supply runs away to 150 V, and its own protections fail",
    "over_current_trip": "the supply's over-current protection trips",
    "over_voltage_trip": "its over-voltage protection trips",
    "supply_overheats": "its over-temperature protection trips",
    "late_reply": "one reply comes after its timeout",
    "second_client": "another program sends its own voltage and current",
    "connection_lost": "the supply drops its connections",
    "supply_unreachable": "the supply cannot be reached for two seconds",
    "left_on": "the last user left the output on",
    "under_voltage_limit": "the last user left an under-voltage limit",
    "daq_overflow": "the DAQ's buffer overflows",
    "skipped_scans": "a T7 skips scans; on another DAQ the buffer overflows",
    "no_trigger": "the tunnel's trigger never comes",
    "daq_stall": "the DAQ delivers nothing for a second",
    "daq_late": "the DAQ's samples fall further and further behind",
    "daq_lost": "the DAQ is unplugged",
    "rtd_leakage": "heater current leaks into the RTDs from 80 °C on",
    "thin_insulation": "heat reaches the back of the insulation early",
}
LEFT_BEHIND = ("left_on", "under_voltage_limit", "no_trigger")
"""These are in place before a run begins, whatever time is given."""
