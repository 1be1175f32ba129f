"""Rewrite the page of what combines, from the registry: `python -m manual.combinations`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fastris import Objective, Surface, methods
from fastris.bound import BOUND
from fastris.engine.features import COUPLING, Feature, check_needs
from fastris.engine.parts import Part
from fastris.scoring import resolve_parts
from fastris.solver import Q0, THETA0, check_solvable
from fastris.surfaces.base import BITS

PAGE = Path(__file__).resolve().parent.parent / "docs" / "combinations.md"
SIZES = {"n_tx": 4, "n_rx": 4, "n_ris": 8}
TEMPLATE = """\
# What combines

<!-- Do not edit: `python -m manual.combinations` writes this page from the registry. -->

Each cell lists the [methods](solvers.md) that solve the column's objective on the row's surface,
and `bound` if the [upper bound](bound.md) covers it. A dash means that the pair is refused, with an
error that names both. `Capacity` and `Ideal` stand for leaving out `objective` and `surface`.

{methods}

## The rules behind it

A call is accepted if all that it needs is offered by its objective, its surface or its channel.

{rules}
"""


def label(part: Part, usual: Part) -> str:
    """Its class, with whatever sets it apart from the usual example of that class."""
    options = {
        name: value
        for name, value in part.options.items()
        if repr(value) != repr(usual.options[name])
    }
    inner = [f"{type(value).__name__}()" for value in options.values() if isinstance(value, Part)]
    shown = inner or [f"{name}={value!r}" for name, value in options.items()]
    return f"{type(part).__name__}({', '.join(shown)})" if shown else type(part).__name__


def variants(kind: type[Part]) -> dict[str, Any]:
    """By label, an example of each built-in part, and any other that combines otherwise."""
    found = {}
    for part in sorted(kind.registry.values(), key=lambda part: part is not type(kind.default)):
        if not part.__module__.startswith("fastris."):
            continue
        examples, distinct = part.examples(**SIZES), {}
        for example in examples:
            distinct.setdefault((example.offers, example.needs, example.kernel_needs), example)
        found |= {label(example, examples[0]): example for example in distinct.values()}
    return found


def is_accepted(check: Any, *arguments: Any) -> bool:
    """Whether one of the package's own checks lets these through."""
    try:
        check(*arguments)
    except ValueError:
        return False
    return True


def accepted_methods(objective: Objective, surface: Surface, bits: int | None) -> list[str]:
    """The names of the methods that take these, and the bound's if it covers them."""
    if not is_accepted(resolve_parts, None, objective, surface, bits):
        return []
    parts = resolve_parts(None, objective, surface, bits)
    names = [n for n, each in methods.DEFAULTS.items() if is_accepted(check_solvable, each, *parts)]
    return names + ["bound"] * (bool(names) and is_accepted(check_needs, [BOUND], *parts))


def as_code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names) or "\N{EN DASH}"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def methods_table(objectives: dict[str, Objective], surfaces: dict[str, Surface]) -> str:
    """A surface has a second row if it takes `bits=`."""
    rows = []
    for name, surface in surfaces.items():
        for bits, suffix in (None, ""), (2, " with `bits=`"):
            cells = [accepted_methods(each, surface, bits) for each in objectives.values()]
            if any(cells) or bits is None:
                rows.append([f"`{name}`{suffix}", *map(as_code, cells)])
    return table(["Surface", *(f"`{name}`" for name in objectives)], rows)


def rules_table(parts: dict[str, Any]) -> str:
    """A row for each feature that something needs."""
    needs = {name: part.needs + part.kernel_needs for name, part in parts.items()}
    needs |= {name: method.needs for name, method in methods.DEFAULTS.items()}
    needs |= {each.title: each.needs for each in (BOUND, BITS, COUPLING, THETA0, Q0)}
    rows = []
    for feature in Feature:
        if needing := [name for name, needed in needs.items() if feature in needed]:
            offering = as_code(name for name, part in parts.items() if feature in part.offers)
            offering = "the channel" if feature.owner == "channel" else offering
            rows.append([as_code(needing), feature.words, offering])
    return table(["Asked for", "Needs", "Offered by"], rows)


def page() -> str:
    """The page as it should be."""
    objectives, surfaces = variants(Objective), variants(Surface)
    return TEMPLATE.format(
        methods=methods_table(objectives, surfaces), rules=rules_table(objectives | surfaces)
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
