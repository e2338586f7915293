"""What a channel of a rig or a column of a table can measure."""

ROLES = {
    "time": "s",
    "voltage": "V",
    "current": "A",
    "heater": "K",
    "slug": "K",
    "backside": "K",
    "rtd1": "ohm",
    "rtd2": "ohm",
    "reference": "K",
    "sensor": "K",
    "signal": "V",
    "ambient": "K",
    "junction": "K",
    "flux": "W/m2",
    "power": "W",
    "gauge": "V",
    "block": "K",
}
"""The roles that a table's column can have, with their SI units. Any other column in ohms has its name as its role.

A signal stands in for the sensor's temperature, and may be in ohms too.
"""

ROLE_UNITS = ROLES | {"leakage": "A"}
"""The SI units of all roles, with the one that only a rig's channel has."""

MARKS = "marks"
"""The column in which a run marks its samples."""

TRUTH_UNITS = {"true_flux": "W/m2", "true_heater": "K", "true_centre_flux": "W/m2", "true_gauge_flux": "W/m2"}
"""What the simulated bench records beside its sensors. No guard and no reduction looks at these."""

RESERVED_NAMES = {*ROLE_UNITS, *TRUTH_UNITS, MARKS} - {"signal", "ambient", "block", "junction"}
"""What a channel with a name of its own cannot be called."""
