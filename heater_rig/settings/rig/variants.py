"""Changes that turn the rig file which `init` writes into one for another kind of bench."""

import re

ANALOG = """# A timed output of the DAQ sets the voltage, through an isolating amplifier to pin 9 of J1.
[supply.analog]
output = "cDAQ1Mod5/ao0"
full_scale_V = 10.0  # on the pin, for the supply's rated voltage

[daq]
"""
T7_INPUTS = {"voltage": 0, "current": 2, "heater": 4, "slug": 6, "backside": 8, "sensor": 10, "gauge": 12}
"""Each is differential, and so takes the next input too."""


def with_analog_setpoints(text: str) -> str:
    text = re.sub(r"(?m)^delay_s = [\d.]+", "delay_s = 0.04", text, count=1)
    return text.replace("[daq]\n", ANALOG, 1)


def with_labjack(text: str) -> str:
    """Its fourteen inputs leave no room for the RTDs and their leakage test."""
    head, *channels = text.split("\n[[channel]]\n")
    head = re.sub(r'(?m)^(driver = "simulated").*', r'\1  # or "labjack", with its address', head)
    head = re.sub(r"(?m)^# grpc_address.*", '# address = "192.168.1.21"', head)
    head = head.replace('# device = "cDAQ1"', '# device = "T7"').replace("cDAQ1Mod4/port0/line0", "FIO0")
    head = head.replace("[simulator]\n", '[simulator]\ndaq = "labjack"\n')
    kept = []
    for channel in channels:
        role = channel.split('"')[1]
        if role in T7_INPUTS:
            physical = f'physical = "AIN{T7_INPUTS[role]}"\nterminals = "differential"'
            kept.append(re.sub(r"(?m)^physical = .*", physical, channel))
    return "\n[[channel]]\n".join([head, *kept])
