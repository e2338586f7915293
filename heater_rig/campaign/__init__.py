"""A calibration campaign: a file of steps, done in order, that can be resumed."""

from heater_rig.campaign.description import Step
from heater_rig.campaign.operator import Note, Operator, PlatePoints, Settling, StepState, Update
from heater_rig.campaign.runner import Campaign, CampaignResult, load_campaign
from heater_rig.campaign.templates import write_templates

__all__ = [
    "Campaign",
    "CampaignResult",
    "Note",
    "Operator",
    "PlatePoints",
    "Settling",
    "Step",
    "StepState",
    "Update",
    "load_campaign",
    "write_templates",
]
