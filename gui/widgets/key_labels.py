"""What a form calls the keys of a settings file. A key that is not here is spelled out from its name."""

import re

from heater_rig.units import SYMBOLS

WORDS = {
    "calibration": "Calibration file",
    "resource": "Address (VISA resource)",
    "visa_library": "VISA library",
    "grpc_address": "gRPC address",
    "max_voltage": "Highest voltage",
    "max_current": "Highest current",
    "physical": "Physical input",
    "gauge": "Gauge file",
    "trace_per": "Trace's coefficient",
    "probe": "Thermocouple's place",
    "slug_probe": "Slug thermocouple's place",
    "rtd1": "RTD 1's place",
    "rtd2": "RTD 2's place",
    "trace_margin": "Trace's margin",
    "calibration_days": "Calibration holds for, days",
    "do": "Step",
    "kelvin": "Scale gives kelvin",
    "pascal": "Scale gives pascals",
    "guarded": "Stops a run if it fails",
    "nearest": "Run the closest achievable flux",
    "bulk": "Heater's temperature from",
    "varying_lambda": "Varying λ",
    "monte_carlo": "Monte Carlo draws",
    "sensor_depth_uncertainty": "± depth",
    "second_depth": "Second sensor",
    "back_h": "Back's h",
    "back_h_uncertainty": "± back's h",
    "ohm": "Resistance, Ω",
    "at": "Measured at",
    "per": "Coefficient",
    "ohm_uncertainty": "± resistance",
    "per_K_uncertainty": "± coefficient",
    "seebeck_uncertainty": "± sensitivity",
    "serial": "Serial number",
    "sensor_lag_uncertainty": "± lag",
    "per_K_uncertainty_per": "± coefficient",
    "h": "h",
}
HINTS = {
    "calibration": "The calibration in force, relative to the rig file.",
    "resource": "Such as TCPIP0::192.168.1.20::5025::SOCKET, GPIB0::5::INSTR or simulated.",
    "model": "The supply that answers must be this model.",
    "delay_s": "Power and flux profiles are sent this much early.",
    "physical": "As NI MAX names it, such as cDAQ1Mod1/ai0.",
    "scale": "Units of the role for one volt at the DAQ.",
    "range": "Lowest and highest, at the DAQ: volts, °C or ohms.",
    "cold_junction": "built-in, a temperature in °C, or the channel that reads it.",
    "guarded": "Whether a reading that is not valid stops a run.",
    "gauge": "A stack from the Gauges page. This temperature then gives a live flux in every run.",
    "trace_ohm": "At 0 °C.",
    "length_m": "With its length, width and thickness, the heater is modelled as a solid.",
    "material": "aluminium nitride, alumina or silicon nitride.",
    "cap_thickness_m": "Of a copper cap that stays pasted on the face, for gauges on the cooled block.",
    "measures": "What it is traceable for: voltage, current, temperature, length, time, gauge or flux.",
    "trace_margin_m": "A first estimate of how far short of the edges the trace stops.",
    "gauge_diameter_m": "Of the part of the face that a gauge under calibration senses.",
    **dict.fromkeys(
        ("probe_m", "slug_probe_m", "rtd1_m", "rtd2_m", "gauge_m"),
        "Along the length and along the width, from the centre of the face.",
    ),
    "wetted_area_m2": "Both faces and the edges.",
    "paste_degC": "In force whenever a sample is pasted on.",
    "look_ahead_s": "The temperature guard extrapolates this far.",
    "late_data_s": "Samples this much overdue stop the run.",
    "agreement_percent": "Heater and slug must agree within this share of the peak flux.",
    "thickness_m": "Leave the last layer's empty for a half-space.",
    "sensor_depth_m": "Below the heated face.",
    "second_depth_m": "The depth of the sensor in the backside column. It checks the result, or serves as the back.",
    "geometry": "The last layer of a solid cylinder or sphere reaches its centre.",
    "start": "Whether a first difference between sensor and back is heat that already flows.",
    "sensitivity_V_m2_W": "In volts: 1.2 µV/(W/m²) is 1.2e-6.",
    "sensitivity_for": "A maker's calibration under radiation is for the incident flux.",
    "capacity_J_m2K": "A thermopile's own density × specific heat × thickness. It matters on an insulating backing.",
    "area_m2": "Of the film. With it, the heat of its own current is taken off.",
    "contact_m2K_W": "The resistance between this layer and the one in front.",
    "correlation": "Between the errors of the capacity and the conductivity, where one fit gave both.",
    "zeroed": "Whether the amplifier was zeroed before the shot, so that only the change is recorded.",
    "profile": "A preset's name, a table's file, or terms such as gauss:60V,15s,4s or step:2A,3s,13s.",
    **dict.fromkeys(
        ("slug_specific_heat_J_kgK", "specific_heat_J_kgK", "conductivity_W_mK", "density_kg_m3"),
        "A number, or coefficients in powers of kelvin, with a comma and a space between them.",
    ),
}


def label_of(key: str) -> str:
    units = (suffix for suffix in SYMBOLS if f"_{key}".endswith(f"_{suffix}") and key != "ohm")
    suffix = max(units, key=len, default="")
    stem = key.removesuffix("_K" if suffix == "per_K" else f"_{suffix}")
    spelled = re.sub("(.*) uncertainty$", r"± \1", stem.replace("_", " ")).capitalize()
    words = "Gauge's place" if key == "gauge_m" else WORDS.get(stem, spelled)
    return f"{words}, {SYMBOLS[suffix]}" if suffix else words
