"""Who the users of a model's channels are, for `sweep` and the command line alike."""

import dataclasses
from typing import Any, NamedTuple

from fastris import objectives
from fastris.objectives import Objective, SumRate


class AsDrawn(NamedTuple):
    """A `SumRate` whose antennas are left to the model, as those of a mere name are."""

    objective: SumRate


def resolve(given: Any) -> Objective | None:
    """The objective, before a model has its say."""
    return given.objective if isinstance(given, AsDrawn) else objectives.resolve(given)


def _antennas(model: Any) -> int:
    """Of each user."""
    return getattr(model, "n_rx", None) or model.sample(1, 0, first=0).n_rx // model.users


def objective_on(model: Any, given: Any) -> Objective | None:
    """The objective for a model's channels. Unless it states its users, they are the model's."""
    chosen = resolve(given)
    if isinstance(chosen, SumRate) and isinstance(given, str | AsDrawn) and hasattr(model, "users"):
        return dataclasses.replace(chosen, antennas=_antennas(model))
    return chosen


def doubt(model: Any, objective: Objective | None) -> str:
    """What to warn of, if the objective does not serve a model's several users as drawn."""
    if (users := getattr(model, "users", 1)) == 1:
        return ""
    if not isinstance(objective, SumRate):
        return (
            f'the {users} users are taken as one receiver; objective="sum_rate" '
            "(--objective sum-rate) serves each"
        )
    antennas = _antennas(model)
    if objective.antennas in (antennas, (antennas,) * users):
        return ""
    return (
        f"the {users} users were drawn with n_rx={antennas}, and antennas={objective.antennas} "
        f"splits their rows otherwise; antennas={antennas} (--antennas {antennas}) serves each"
    )
