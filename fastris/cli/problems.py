"""The objective and the surface, from the text of flags."""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

import fastris
from fastris.arguments import input_warnings, units
from fastris.arguments.checks import spelling
from fastris.cli import options
from fastris.cli.groups import expanding
from fastris.engine.features import Feature
from fastris.files.states import read_states

if TYPE_CHECKING:  # They load Numba, which --help should not wait for.
    from fastris.objectives import Objective
    from fastris.surfaces import Surface

_LAW = ("beta_min", "alpha", "phi")


class ProblemFlags(NamedTuple):
    """What the flags ask for."""

    objective: str | None  # As text, since a file or a model may yet say who the users are
    surfaces: list["Surface"]

    def offers(self, feature: Feature) -> bool:
        """Whether the objective does."""
        return feature in fastris.Objective.resolve(self.objective).offers

    def objective_with(self, taps: bool) -> str | None:
        """The objective, for channels that are known to hold taps or not."""
        if taps and self.offers(Feature.ADDS_OVER_BAND):
            return f"wideband({self.objective})"
        if taps and self.objective and not self.offers(Feature.SUBCARRIERS):
            raise ValueError(f"--objective {self.objective} is not offered with --subcarriers")
        return self.objective or ("wideband" if taps else None)

    def objective_for(self, users: int, antennas: int, taps: bool) -> "Objective":
        """The objective for a file, which may be known to hold that many users."""
        stated = {"antennas": antennas} if users else {}
        objective = fastris.Objective.resolve(self.objective_with(taps), **stated)
        if warning := objective.warning_about_users((antennas,) * users):
            input_warnings.warn(warning)
        return objective

    def objective_of(self, model: Any, swept: Collection[str] = ()) -> str | None:
        """The objective for a model, of which these fields are swept."""
        taps = bool(getattr(model, "subcarriers", None)) or "subcarriers" in swept
        if self.offers(Feature.SUBCARRIERS) and not taps:
            raise ValueError(
                "--objective wideband needs --model multipath and --subcarriers, or a scene with "
                "subcarriers"
            )
        return self.objective_with(taps)

    @property
    def surface(self) -> "Surface | None":
        if len(self.surfaces) > 1:
            names = " and ".join(surface.name for surface in self.surfaces)
            raise ValueError(f"give one kind of surface, got {names}")
        return next(iter(self.surfaces), None)

    def surfaces_named(self, texts: list[str]) -> dict[str, "Surface"]:
        """The values of --over surface=. A bare name has the options of its own flags."""
        described = {spelling(surface.name): surface for surface in self.surfaces}
        if unused := described.keys() - set(map(spelling, texts)):
            name = described[unused.pop()].name
            raise ValueError(f"flags describe the surface {name}, which --over does not list")
        swept = {}
        for text in texts:
            surface = described.get(spelling(text)) or fastris.Surface.resolve(text)
            swept[text if "(" in text else surface.name.replace("_", "-")] = surface
        return swept


def _numbers(flag: str, text: str, kind: type) -> list[Any]:
    try:
        return [kind(units.plain(part)) for part in re.split(r"\s*,\s*|\s+", text.strip("[] "))]
    except ValueError:
        whole = "whole " if kind is int else ""
        raise ValueError(f"{flag} takes {whole}numbers with commas, got {text!r}") from None


def _with_field(objective: str | None, field: str, numbers: list[Any]) -> str:
    """The objective's text, with one more option in its brackets."""
    fields = fastris.Objective.resolve(objective).options
    name, _, others = (objective or "").strip().removesuffix(")").partition("(")
    if fields.get("objective"):  # It is that of each subcarrier.
        return f"{name}({_with_field(others.removeprefix('objective='), field, numbers)})"
    if field not in fields:
        raise ValueError(
            "--weights and --antennas need --objective sum-rate or sum-capacity, or another that "
            f"has {field}"
        )
    value = numbers[0] if field == "antennas" and len(numbers) == 1 else numbers
    return f"{name}({others},{field}={value})".replace("(,", "(")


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


def _flags(
    objective: Annotated[
        str | None,
        options.text(
            "sum-rate, sum-capacity, min-power or max-min-sinr for several users, wideband, or any "
            'other by name. Options go in brackets: "min-power(sinr=10dB)", "wideband(sum-rate)".',
            "<name>",
        ),
    ] = None,
    surface: Annotated[
        str | None,
        options.text(
            'Any surface by name, as in "beyond-diagonal(group=4)", "star(ttrr, mode=coupled)" or '
            '"active(power=10dBm, noise=-90dBm)".',
            "<name>",
        ),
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
) -> ProblemFlags:
    stated = {"weights": (weights, float), "antennas": (antennas, int)}
    for field, (text, kind) in stated.items():
        if text is not None:
            objective = _with_field(objective, field, _numbers(f"--{field}", text, kind))
    fastris.Objective.resolve(objective)  # A mistake is told before any file is read.
    if surface is not None:
        if non_reciprocal or {states, amplitude_law, phase_range, group} != {None}:
            raise ValueError(
                "--surface takes its options in its brackets, as in "
                '"beyond-diagonal(group=4, reciprocal=false)"; or else use only the other flags'
            )
        return ProblemFlags(objective, [fastris.Surface.resolve(surface)])
    surfaces: list[Surface] = []
    if states is not None:
        surfaces.append(fastris.States(read_states(states)))
    if amplitude_law is not None:
        surfaces.append(_law(amplitude_law, phase_range))
    elif phase_range is not None:
        raise ValueError("--phase-range needs --amplitude-law; with beta_min=1 it has no loss")
    if group is not None or non_reciprocal:
        whole = group is None or group.lower() in ("all", "full")
        if not whole and not str(group).isdecimal():
            raise ValueError(f"--group takes a whole number or all, got {group!r}")
        size = None if whole else int(str(group))
        surfaces.append(fastris.BeyondDiagonal(size, reciprocal=not non_reciprocal))
    return ProblemFlags(objective, surfaces)


with_problem = expanding("problem", _flags)
