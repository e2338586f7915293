"""`python -m heater_rig` is the `heater-rig` command."""

from heater_rig.cli.app import main

if __name__ == "__main__":
    main()
