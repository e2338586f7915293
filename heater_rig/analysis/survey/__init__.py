"""A first look at a record of the heater cell: how its sample lay, and every reason to doubt it."""

from heater_rig.analysis.survey.doubt import Doubt, with_doubts
from heater_rig.analysis.survey.excerpt import Excerpt
from heater_rig.analysis.survey.findings import Survey, survey

__all__ = ["Doubt", "Excerpt", "Survey", "survey", "with_doubts"]
