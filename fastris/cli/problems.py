"""The objective and the surface, from the text of flags."""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

import fastris
from fastris.arguments import units
from fastris.arguments.checks import spelling
from fastris.cli import options
from fastris.cli.groups import expanding
from fastris.files.states import read_states

if TYPE_CHECKING:  # They load Numba, which --help should not wait for.
    from fastris.objectives import Objective
    from fastris.surfaces import Surface

_LAW = ("beta_min", "alpha", "phi")


class Wanted(NamedTuple):
    """What the flags ask for."""

    objective: "Objective | None"
    antennas_given: bool
    surfaces: dict[str, "Surface"]  # By the flag's name

    def objective_for(self, users: int, antennas: int, taps: bool) -> "Objective | None":
        """The objective, for channels that are known to hold that many users, or taps."""
        chosen = self.objective or (fastris.Wideband() if taps else None)
        if not isinstance(chosen, fastris.SumRate):
            if users > 1:
                options.note(
                    f"the {users} users are taken as one receiver; --objective sum-rate serves each"
                )
            return chosen
        if taps:
            raise ValueError("several users are not offered with --subcarriers")
        if users and not self.antennas_given:
            return fastris.SumRate(chosen.weights, antennas, chosen.precoding)
        return chosen

    def objective_of(self, model: Any, swept: Collection[str] = ()) -> Any:
        """What to ask of a model whose fields may be swept. `users.objective_on` completes it."""
        from fastris.studies.users import AsDrawn

        taps = bool(getattr(model, "subcarriers", None)) or "subcarriers" in swept
        if isinstance(self.objective, fastris.Wideband) and not taps:
            raise ValueError("--objective wideband needs --model multipath and --subcarriers")
        chosen = self.objective_for(users=0, antennas=0, taps=taps)
        if not isinstance(chosen, fastris.SumRate) or self.antennas_given:
            return chosen
        if chosen.weights and "users" not in swept and len(chosen.weights) != model.users:
            raise ValueError(
                f"--weights has {len(chosen.weights)} entries, and the model has --users "
                f"{model.users}; change that, or split the rows into users with --antennas"
            )
        return AsDrawn(chosen)

    @property
    def surface(self) -> "Surface | None":
        if len(self.surfaces) > 1:
            raise ValueError(f"give one kind of surface, got {' and '.join(self.surfaces)}")
        return next(iter(self.surfaces.values()), None)

    def surfaces_named(self, names: list[str]) -> dict[str, "Surface | None"]:
        """The values of --over surface=, each with the options of its own flags."""
        known: dict[str, Any] = {
            "ideal": None,
            "amplitude-law": fastris.AmplitudeLaw(),
            "beyond-diagonal": fastris.BeyondDiagonal(),
        }
        known |= self.surfaces
        by_spelling = {spelling(name): name for name in known}
        if unknown := [name for name in names if spelling(name) not in by_spelling]:
            raise ValueError(
                "a surface must be ideal, amplitude-law, beyond-diagonal, or states with --states, "
                f"got {unknown[0]!r}"
            )
        swept = [by_spelling[spelling(name)] for name in names]
        if unused := [name for name in self.surfaces if name not in swept]:
            raise ValueError(f"flags describe the surface {unused[0]}, which --over does not list")
        return {name: known[name] for name in swept}


def _numbers(flag: str, text: str, kind: type) -> list[Any]:
    try:
        return [kind(units.plain(part)) for part in re.split(r"\s*,\s*|\s+", text.strip("[] "))]
    except ValueError:
        whole = "whole " if kind is int else ""
        raise ValueError(f"{flag} takes {whole}numbers with commas, got {text!r}") from None


def _law(text: str, phase_range: str | None) -> "fastris.AmplitudeLaw":
    given: dict[str, Any] = {}
    for place, part in enumerate([] if text == "default" else text.split(",")):
        name, _, value = part.rpartition("=")
        name = name.strip().replace("-", "_") or (*_LAW, "")[min(place, len(_LAW))]
        if name not in _LAW or name in given or not units.split(value.replace("pi", "1"))[0]:
            raise ValueError(
                "--amplitude-law takes nothing, or beta_min,alpha,phi as in 0.2,1.6,0.43pi, or "
                f"some of them by name as in beta_min=0.5, got {text!r}"
            )
        given[name] = units.radians(name, value) if name == "phi" else _numbers(name, value, float)
    if phase_range is not None:
        ends = phase_range.split(",")
        if len({units.split(end)[1] for end in ends if units.split(end)[0] != "0"}) > 1:
            raise ValueError(f"give both ends of --phase-range one unit, got {phase_range!r}")
        given["phase_range"] = [units.radians("--phase-range", end) for end in ends]
    return fastris.AmplitudeLaw(**given)


def _wanted(
    objective: Annotated[
        str | None,
        options.text("sum-rate or sum-capacity for several users, or wideband.", "<name>"),
    ] = None,
    weights: Annotated[
        str | None, options.text("Of the users' rates, with commas.", "<numbers>")
    ] = None,
    antennas: Annotated[
        str | None, options.text("Of every user, or of each in turn.", "<ints>")
    ] = None,
    states: Annotated[
        str | None,
        options.text(
            'An element\'s states: "0.9,-0.8j", "-1dB@0deg,-3dB@170deg", or a file.', "<list>"
        ),
    ] = None,
    amplitude_law: Annotated[
        str | None,
        options.text("Amplitude follows phase. Alone, or with beta_min,alpha,phi.", "[<numbers>]"),
    ] = None,
    phase_range: Annotated[
        str | None, options.text("Of the amplitude law, as in -150deg,150deg.", "<low,high>")
    ] = None,
    group: Annotated[
        str | None, options.text("Beyond-diagonal: the elements in a block, or all.", "<int|all>")
    ] = None,
    non_reciprocal: Annotated[
        bool,
        Option("--non-reciprocal", help="Beyond-diagonal, with blocks that are not symmetric."),
    ] = False,
) -> Wanted:
    from fastris import objectives

    chosen, surfaces = objectives.resolve(objective), dict[str, "Surface"]()
    if weights is not None or antennas is not None:
        if not isinstance(chosen, fastris.SumRate):
            raise ValueError("--weights and --antennas need --objective sum-rate or sum-capacity")
        counts = [1] if antennas is None else _numbers("--antennas", antennas, int)
        shares = None if weights is None else _numbers("--weights", weights, float)
        chosen = fastris.SumRate(shares, counts if len(counts) > 1 else counts[0], chosen.precoding)
    if states is not None:
        surfaces["states"] = fastris.States(read_states(states))
    if amplitude_law is not None:
        surfaces["amplitude-law"] = _law(amplitude_law, phase_range)
    elif phase_range is not None:
        raise ValueError("--phase-range needs --amplitude-law; with beta_min=1 it has no loss")
    if group is not None or non_reciprocal:
        whole = group is None or group.lower() in ("all", "full")
        if not whole and not str(group).isdecimal():
            raise ValueError(f"--group takes a whole number or all, got {group!r}")
        size = None if whole else int(str(group))
        surfaces["beyond-diagonal"] = fastris.BeyondDiagonal(size, not non_reciprocal)
    return Wanted(chosen, antennas is not None, surfaces)


with_problem = expanding("wanted", _wanted)
