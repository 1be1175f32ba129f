"""What is maximised. Importing a module here registers its objective."""

from fastris.objectives.base import Objective
from fastris.objectives.capacity import Capacity
from fastris.objectives.custom import CustomObjective
from fastris.objectives.max_min import MaxMinSINR
from fastris.objectives.min_power import MinPower
from fastris.objectives.sum_rate import SumRate
from fastris.objectives.wideband import Wideband

__all__ = [
    "Capacity",
    "CustomObjective",
    "MaxMinSINR",
    "MinPower",
    "Objective",
    "SumRate",
    "Wideband",
]
