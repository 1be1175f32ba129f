"""A file's variables, with what the user said of them."""

from typing import NamedTuple

from fastris.files import layouts
from fastris.files.layouts import Layout
from fastris.files.names import meaning
from fastris.files.notation import Statement
from fastris.files.variables import Variable


class Request(NamedTuple):
    """A role that is absent from `named` is to be found."""

    variables: list[Variable]
    named: dict[str, tuple[Variable, Statement]]
    blocked: bool = False  # There is said to be no direct link.
    batch_axis: int | None = None

    def statement(self, role: str) -> Statement:
        return self.named[role][1] if role in self.named else Statement("")

    def is_worded(self, role: str) -> bool:
        return self.statement(role).words is not None

    @property
    def outer_words(self) -> list[str]:
        """Those of user, subcarrier and tap that were stated for some matrix."""
        stated = [word for _, statement in self.named.values() for word in statement.words or ()]
        return [word for word in ("user", "subcarrier", "tap") if word in stated]

    def layouts(self, role: str, variable: Variable, last: bool) -> list[Layout]:
        """The stated layout, or else the usual ones."""
        if self.is_worded(role):
            return layouts.stated(role, variable, self.statement(role))
        return layouts.usual(role, variable, self.statement(role), last)

    def unnamed(self) -> list[Variable]:
        taken = {variable.name for variable, _ in self.named.values()}
        return [variable for variable in self.variables if variable.name not in taken]

    def directs(self, surface: tuple[Variable, ...]) -> list[Variable]:
        """The variables that, by name, could be this surface's direct link: the likeliest group."""
        if self.blocked or "h_dir" in self.named:
            return [] if self.blocked else [self.named["h_dir"][0]]
        scopes, used = {hop.scope for hop in surface}, {hop.name for hop in surface}
        suffixes = {meaning(hop.name.partition("(")[0]).suffix for hop in surface}
        ranks = {
            v.name: (
                name.is_doubtful and not v.is_complex,
                not name.is_exact,
                v.scope not in scopes,
            )
            for v in self.variables
            if (name := meaning(v.name)).role == "h_dir"
            and (name.is_exact or (name.suffix in suffixes and (v.is_complex or v.size > 1)))
            and v.name not in used
            and (v.scope in scopes or v.size > 1)
            and not (v.fault and name.is_doubtful)
        }
        best = min(ranks.values(), default=())
        return [variable for variable in self.variables if ranks.get(variable.name) == best]


def is_zero(variable: Variable) -> bool:
    """Whether it is MATLAB's shorthand for no link: [] or 0."""
    if variable.fault:
        return variable.fault == "empty"
    return variable.size <= 1 and not (variable.size and variable.read().any())


def may_be_distance(variable: Variable) -> bool:
    """Whether it is a real D or h0."""
    return meaning(variable.name).is_doubtful and not variable.is_complex
