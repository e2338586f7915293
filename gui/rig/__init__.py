"""The Rig page: edit the rig file and check the wiring."""
