"""Choosing which variables are the channel. Where there is doubt, the answer is a refusal."""

import dataclasses
import itertools
from typing import NamedTuple

from fastris.arguments import shapes
from fastris.files.layouts import Layout, layouts
from fastris.files.tree import FileError
from fastris.files.variables import Variable

#: Usual names, without case or separators.
NAMES = {
    "h_dir": {"hdir", "hdirt", "hdirect", "hd", "direct", "hsd", "hbu", "h0", "d"},
    "h1": {"h1", "h1t", "forward", "incident", "hsr", "hbr", "hbi", "hti", "ht", "htx"},
    "h2": {"h2", "h2t", "backward", "reflected", "hrd", "hru", "hiu", "hr", "hrx"},
    "cascaded": {"cascaded", "cascade", "hcascaded", "hcascade", "hcas"},
}
#: Authors use these for either hop.
EITHER = {"g", "h"}
#: These are as often a distance or a height as a direct link.
_DOUBTFUL = {"d", "h0"}
_MOST_LISTED, _MOST_PAIRS = 25, 2500


class Request(NamedTuple):
    """What the user said. A role that is absent from `named` is to be found."""

    named: dict[str, Variable | None]  # None: there is no direct link.
    batch_axis: int | None


def _flag(role: str, value: object) -> str:
    text = f'"{value}"' if set(str(value)) & set("'{( ") else value
    return f"--{role.replace('_', '-')} {text}"


def _roles(surface: tuple[Variable, ...]) -> tuple[str, ...]:
    return ("h1", "h2") if len(surface) == 2 else ("cascaded",)


def _flags(surface: tuple[Variable, ...], direct: Variable | None) -> str:
    pairs = zip(("h_dir", *_roles(surface)), (direct, *surface), strict=True)
    return " ".join(_flag(role, v.name + v.transpose if v else "none") for role, v in pairs)


def _hops(variables: list[Variable], request: Request, role: str) -> list[Variable]:
    if given := request.named.get(role):
        return [given]
    taken = {variable.name for variable in request.named.values() if variable}
    found = [
        variable
        for variable in variables
        if variable.name not in taken
        and (variable.key in NAMES[role] or (variable.key in EITHER and variable.size != 1))
    ]
    # Beside matrices, scalars under such names are path losses and the like.
    found = [variable for variable in found if variable.size != 1] or found
    # Beside an H1, a G is a rival if it has the same shape. It is never a fallback for a misfit.
    clear = {variable.shape for variable in found if variable.key in NAMES[role] and variable.size}
    return [v for v in found if v.key in NAMES[role] or not clear or v.shape in clear]


def _surfaces(variables: list[Variable], request: Request) -> list[tuple[Variable, ...]]:
    """The variables that, by name, could be h1 and h2, or the cascaded slices."""
    if given := request.named.get("cascaded"):
        return [(given,)]
    firsts, seconds = _hops(variables, request, "h1"), _hops(variables, request, "h2")
    if len(firsts) * len(seconds) > _MOST_PAIRS:
        raise FileError("too many variables are named like channels; choose with --h1 and --h2")
    pairs = [(a, b) for a, b in itertools.product(firsts, seconds) if a is not b]
    surfaces: list[tuple[Variable, ...]] = [
        pair for pair in pairs if pair[0].scope == pair[1].scope
    ]
    surfaces = surfaces or list(pairs)
    if not request.named.keys() & {"h1", "h2"}:
        surfaces += [(v,) for v in variables if v.key in NAMES["cascaded"] and v.size != 1]
    return surfaces


def _is_zero(variable: Variable) -> bool:
    """Whether it is MATLAB's shorthand for no link: [] or 0."""
    if variable.fault:
        return variable.fault == "empty"
    return variable.size <= 1 and not (variable.size and variable.read().any())


def _directs(variables: list[Variable], surface: tuple[Variable, ...]) -> list[Variable]:
    """The variables that, by name, could be the direct link: the likeliest group of them."""
    scopes = {variable.scope for variable in surface}
    found = [
        variable
        for variable in variables
        if variable.key in NAMES["h_dir"]
        and all(variable.name != hop.name for hop in surface)
        and (variable.scope in scopes or variable.size > 1)
        and not (variable.fault and variable.key in _DOUBTFUL)
    ]

    def rank(variable: Variable) -> tuple[bool, bool]:
        return variable.key in _DOUBTFUL and not variable.is_complex, variable.scope not in scopes

    return [variable for variable in found if rank(variable) == min(map(rank, found))]


class _Search:
    """The layouts that fit, and the reasons why others do not."""

    def __init__(self, variables: list[Variable], request: Request) -> None:
        self.variables, self.request = variables, request
        self.fitting: list[Layout] = []
        self.reasons: list[str] = []
        self.doubts: list[str] = []  # About the direct link of a surface that fits.

    def fit(self, surface: tuple[Variable, ...], direct: Variable | None) -> list[Layout]:
        return layouts(surface, direct, self.request.batch_axis)

    def consider(self, surface: tuple[Variable, ...]) -> None:
        named = self.request.named
        if "h_dir" in named:
            directs = [given] if (given := named["h_dir"]) else []
        else:
            directs = _directs(self.variables, surface)
        real = [direct for direct in directs if not _is_zero(direct)]
        found = [layout for direct in real for layout in self.fit(surface, direct)]
        if "h_dir" not in named and real and real[0].key in _DOUBTFUL and not real[0].is_complex:
            # A real D that does not fit is a distance. One that fits may be either.
            real = [
                direct
                for direct in real
                if self.fit(surface, direct) or self.fit(surface, _turned(direct))
            ]
            doubted = found and found[0].direct and found[0].direct.variable
            if doubted and doubted.size == 1:
                self.doubts.append(_maybe_direct(doubted))
                return
        if not real:
            found = self.fit(surface, None)
            if found and "h_dir" not in named and (stray := self.stray_direct(surface)):
                self.doubts.append(_maybe_direct(stray))
                return
        self.fitting += found
        if not found:
            self.reasons.append(self.misfit(surface, real[0] if real else None))

    def stray_direct(self, surface: tuple[Variable, ...]) -> Variable | None:
        """A variable under an unknown name that has just the shape of the direct link."""
        if any(v.key in NAMES["h_dir"] - _DOUBTFUL for v in _directs(self.variables, surface)):
            return None  # The file itself says that the link is zero.
        used = {variable.name for variable in surface}
        all_real = not any(variable.is_complex for variable in surface)
        for variable in self.variables:
            nearby = variable.scope == surface[0].scope and variable.name not in used
            alike = variable.is_complex or (all_real and variable.size > 1)
            if nearby and alike and self.fit(surface, variable):
                return variable
        return None

    def misfit(self, surface: tuple[Variable, ...], direct: Variable | None) -> str:
        chosen = (direct, *surface) if direct else surface
        reason = f"{', '.join(map(str, chosen))} do not fit together"
        if len(surface) == 1:
            return f"{reason}: h_dir must be (Nr, Nt) and cascaded (N, Nr, Nt)"
        reason += f": {shapes.RULE}"
        if self.fit(surface[::-1], direct):
            reason += f". h1 and h2 look swapped; if so, pass {_flags(surface[::-1], direct)}"
        for turns in list(itertools.product((False, True), repeat=len(chosen)))[1:]:
            tried = [_turned(v) if turn else v for v, turn in zip(chosen, turns, strict=True)]
            hops, link = tuple(tried[-2:]), tried[0] if direct else None
            if self.fit(hops, link):
                names = " and ".join(v.name for v, turn in zip(chosen, turns, strict=True) if turn)
                return (
                    f"{reason}. They would with {names} transposed: pass {_flags(hops, link)} if "
                    "the conjugate transpose is stored, and .' in place of ' for the plain one"
                )
        return reason + ", with any batch axis first or last in all of them"


def _turned(variable: Variable) -> Variable:
    return dataclasses.replace(variable, transpose="" if variable.transpose else "'")


def _maybe_direct(variable: Variable) -> str:
    return (
        f"{variable} may or may not be the direct link; pass {_flag('h_dir', variable.name)} "
        f"or {_flag('h_dir', 'none')}"
    )


def _choices(fitting: list[Layout]) -> str:
    def names(layout: Layout) -> str:
        surface = tuple(view.variable for view in layout.surface)
        return _flags(surface, layout.direct.variable if layout.direct else None)

    lines = []
    for layout in fitting[:8]:
        flags = names(layout)
        rivals = [other for other in fitting if other is not layout and names(other) == flags]
        if any(other.squeezed > layout.squeezed for other in rivals):
            flags = "saving each shared matrix with a batch axis of length 1"
        elif rivals:
            flags += " " + _flag("batch_axis", -layout.surface[0].batch_last)
        lines.append(f"  {flags}    (Nt={layout.n_tx}, Nr={layout.n_rx}, N={layout.n_ris})")
    return "more than one reading fits; settle it with one of:\n" + "\n".join(lines)


def listing(variables: list[Variable]) -> str:
    """The file's variables for a message, largest first."""
    ranked = sorted(variables, key=lambda v: (not v.fault.startswith(("pickled", "item")), -v.size))
    more = f", and {len(ranked) - _MOST_LISTED} more" if len(ranked) > _MOST_LISTED else ""
    return (
        f"Variables: {', '.join(map(str, ranked[:_MOST_LISTED])) or 'none'}{more}\n"
        'In Python, the flags are arguments of load: --h1 G is h1="G".'
    )


def choose(source: str, variables: list[Variable], request: Request) -> Layout:
    """The one layout that the variables allow, or an error that says how to settle the matter."""
    search = _Search(variables, request)
    for surface in _surfaces(variables, request):
        search.consider(surface)
    if len(search.fitting) == 1 and not search.doubts:
        return search.fitting[0]
    if search.doubts:
        problem = search.doubts[0]
    elif search.fitting:
        problem = _choices(search.fitting)
    elif search.reasons:
        problem = max(search.reasons, key=lambda reason: reason.count("pass --"))
    else:
        problem = (
            "found no h1 and h2 under their usual names; name them with --h1 NAME (transmitter to "
            "surface), --h2 NAME (surface to receiver) and --h-dir NAME, or with --cascaded NAME"
        )
    raise FileError(f"{source}: {problem}\n{listing(variables)}")
