"""What a run that is about to start is reduced with."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from calibration.model.cell import Mounting
from calibration.reduction.solid_rates import Mounted
from heater_rig.analysis.checks.record import read_start
from heater_rig.analysis.setup import CELL_ROLES, Setup, rig_of, setup_for, setup_of
from heater_rig.errors import InputError
from heater_rig.files import stream_record
from heater_rig.planning.plan import Plan

RUNS_LOOKED_AT = 3
"""A run that tripped early, or was hardly heated, says nothing of the contact."""


def live_setup(plan: Plan, folder: Path | None) -> Setup:
    """With the contact of the last run in `folder`, if that was of this heater on this sample."""
    setup = replace(setup_of(plan.rig, plan.calibration, plan.rig.simulated, day=date.today()), sample=plan.sample)
    if plan.calibration.solid is None:
        return setup
    # The model is compiled now, so that the first fluxes do not wait for it.
    unfitted = Mounting(setup.cell.contact_conductance)
    mounted = Mounted(heater=plan.calibration.model, cell=setup.cell, load=setup.load, mounting=unfitted)
    mounted.field(300.0).push(np.ones(1), np.zeros(1))
    with suppress(InputError, OSError):
        return replace(setup, mounting=_last_mounting(plan, folder) if folder else None)
    return setup


def _last_mounting(plan: Plan, folder: Path) -> Mounting | None:
    if plan.sample.name == "insulation":
        return None
    for path in sorted(folder.glob("*.hrun"), key=lambda path: path.stat().st_mtime, reverse=True)[:RUNS_LOOKED_AT]:
        stream = stream_record(path, CELL_ROLES)
        rig = rig_of(stream)
        setup = setup_for(stream, plan.rig, plan.calibration)
        same_heater = rig is not None and (rig.cell.heater, rig.simulated) == (plan.rig.cell.heater, plan.rig.simulated)
        if not same_heater or setup.sample != plan.sample:
            return None  # something else has been on the heater since
        mounting = read_start(setup, stream.blocks(), stream.source).mounting
        if mounting and not setup.tripped and mounting.contact_uncertainty < Mounting.contact_uncertainty:
            return mounting
    return None
