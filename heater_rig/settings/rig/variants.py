"""Changes that turn the rig file which `init` writes into one for another kind of bench."""

import re

ANALOG = """# A timed output of the DAQ sets the voltage, through an isolating amplifier to pin 9 of J1.
[supply.analog]
output = "cDAQ1Mod5/ao0"
full_scale_V = 10.0  # on the pin, for the rated voltage. A switch on the supply chooses 5 or 10 V, and ships at 5

[daq]
"""
T7_INPUTS = {"heater": 0, "slug": 2, "voltage": 4, "current": 6, "sensor": 8, "gauge": 10}
"""Each is differential, and so takes the next input too. Only the first two are on the T7's own screw terminals."""
CB37_JUNCTION = """role = "other"  # an LM34 among the terminals of the CB37, for the thermocouple that is wired there
name = "cb37"
physical = "AIN12"
input = "voltage"
range = [0.0, 1.0]
kelvin = true
scale = 55.556  # 10 mV for each degree Fahrenheit
offset = 255.372
"""


def with_analog_setpoints(text: str) -> str:
    text = re.sub(r"(?m)^delay_s = [\d.]+", "delay_s = 0.04", text, count=1)
    return text.replace("[daq]\n", ANALOG, 1)


def with_labjack(text: str) -> str:
    """Return the rig for a T7, which has no room for the RTDs, and streams three thermocouples at most."""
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
            channel = re.sub(r"(?m)^physical = .*", physical, channel)
            if role == "sensor":
                channel = channel.replace('"thermocouple"', '"thermocouple-volts"').replace('"built-in"', '"cb37"')
            kept.append(channel)
    return "\n[[channel]]\n".join([head, *kept, CB37_JUNCTION])
