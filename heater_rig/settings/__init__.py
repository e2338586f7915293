"""The rig, calibration, sample and gauge files."""
