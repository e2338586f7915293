"""The checks of a record of the heater cell. Live and offline, they see all of it, once, in bounded memory."""
