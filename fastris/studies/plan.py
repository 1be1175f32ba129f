"""What a sweep will compute, checked in full before any of it is."""

import difflib
import itertools
import json
import math
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fastris import objectives, surfaces
from fastris.arguments import checks, points, slips, units
from fastris.channel import Channel
from fastris.engine.posing import check_bound, check_combination
from fastris.limits import require_memory
from fastris.objectives import Objective, SumRate, Wideband
from fastris.scenario import N_RIS_ADVICE
from fastris.solver import solve
from fastris.studies import digests, users
from fastris.studies.contenders import UPPER_BOUND, Contender, contenders
from fastris.studies.own_code import Function
from fastris.studies.plots import COLUMNS
from fastris.studies.sources import Generator, Links, Model, Source, source_of
from fastris.surfaces import BeyondDiagonal, States, Surface

#: What can be swept whatever the source.
COMMON = ("power", "noise", "bits", "surface", "nmse")


class Point(NamedTuple):
    """One combination of the swept values."""

    source: Source
    objective: Objective | None
    power: float
    noise: float
    bits: int | None
    surface: Surface | None
    nmse: float
    shown: dict[str, Any]  # The swept values, as the table has them
    contents: int = 0  # A digest of the swept functions and objects, which names do not tell apart

    @property
    def place(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.shown.items())

    @property
    def key(self) -> str:
        """What a checkpoint knows it by."""
        return f"{self.named_key} {self.contents:x}" if self.contents else self.named_key

    @property
    def named_key(self) -> str:
        """All its values, swept or not, as JSON. Functions and objects are only named."""
        values = self.source.values | {name: getattr(self, name) for name in COMMON}
        values["surface"] = self.surface and surfaces.describe(self.surface)
        return key_of(
            values | {"objective": self.objective and objectives.describe(self.objective)}
        )


class Recipe(NamedTuple):
    """How every channel is solved.

    An executor may answer tasks with equal arguments by one result, and Dask takes dicts of any
    order, and objects with the same fields, for equal. Hence the tuple, and `run`.
    """

    methods: tuple[Contender, ...]
    seed: int
    starts: int
    tol: float
    max_iter: int | None
    run: str  # Differs from sweep to sweep.
    marked: bool = False  # Whether a checkpoint wants each channel's fingerprint


class Plan(NamedTuple):
    """A whole sweep."""

    fields: list[str]
    units: dict[str, str]  # Of the fields whose values were all given in one
    points: list[Point]
    realizations: int
    recipe: Recipe


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    text = repr(value)  # An address would differ in the next process.
    return getattr(value, "__qualname__", type(value).__name__) if " at 0x" in text else text


def key_of(values: dict[str, Any]) -> str:
    """Values as text that is the same in every process."""
    return json.dumps(values, default=_plain, sort_keys=True)


def _surface_label(surface: Surface | None) -> str:
    if surface is None:
        return "ideal"
    if isinstance(surface, States):
        return f"States({', '.join(f'{value:.4g}' for value in surface.values)})"
    default = vars(type(surface)())
    changed = (f"{name}={v}" for name, v in vars(surface).items() if v != default[name])
    return f"{type(surface).__name__}({', '.join(changed)})"


def _require_field(name: Any, source: Source) -> None:
    if name in COLUMNS:
        raise ValueError(f"{name!r} is a column of the table; give the swept field another name")
    if name in COMMON or source.takes(name):
        return
    if "ris_shape" in source.values and str(name).lower() in ("n_ris", "n", "elements"):
        raise ValueError(N_RIS_ADVICE)
    known = list(dict.fromkeys([*source.values, *COMMON]))
    close = difflib.get_close_matches(str(name), known, 1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    raise ValueError(f"{source.title} has no field {name!r}; {hint}It has {', '.join(known)}")


def _axes(over: Any, source: Source) -> dict[str, list[tuple[str | None, Any]]]:
    """Each field's values, each with its label if they came in a dict."""
    if not isinstance(over, Mapping):
        raise TypeError(f'over must be a dict such as {{"ris_position": [40, 460]}}, got {over!r}')
    axes: dict[str, Any] = {}
    for name, values in over.items():
        _require_field(name, source)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"over[{name!r}] must be a list of values, got {values!r}")
        if isinstance(values, Mapping) and (name == "surface" or isinstance(source, Generator)):
            axes[name] = [(str(label), value) for label, value in values.items()]
        else:
            axes[name] = [(None, value) for value in values]
        if not axes[name]:
            raise ValueError(f"over[{name!r}] must have at least one value, got none")
        if doubt := units.mixed(name, [v for _, v in axes[name] if isinstance(v, str)]):
            slips.warn(doubt)
    return axes


def _common(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    """The checked values of `COMMON`."""
    checked: dict[str, Any] = {}
    for name in ("power", "noise"):
        value = given[name]
        if value is None and isinstance(source, Model):
            value = source.values.get(name)
        if value is None:
            raise TypeError(f"{source.title} has no {name} of its own; pass {name}=, or sweep it")
        if not isinstance(checked.setdefault(name, units.levels(name, value)), float):
            raise TypeError(f'{name} must be one value; for several, pass over={{"{name}": [...]}}')
    nmse = units.ratio("nmse", 0 if given["nmse"] is None else given["nmse"])
    return checked | {
        "bits": points.check_bits(given["bits"]),
        "surface": surfaces.require_surface(given["surface"]),
        "nmse": checks.positive("nmse", nmse, or_zero=True),
    }


def _point(
    source: Source, objective: Any, fixed: dict[str, Any], swept: dict[str, tuple[Any, Any]]
) -> Point:
    given = fixed | {name: value for name, (_, value) in swept.items()}
    common = _common(source, given)
    own = {name: given[name] for name in swept if name not in COMMON}
    named = {name: common[name] for name in COMMON if given[name] is not None or name in swept}
    source = source.at(own | {name: v for name, v in named.items() if name in source.values})
    values = source.values | common | {"surface": _surface_label(common["surface"])}
    shown = {name: label or values[name] for name, (label, _) in swept.items()}
    model = source.model if isinstance(source, Model) else None
    opaque = {name: values[name] for name in sorted(own) if not digests.is_plain(values[name])}
    contents = digests.of_value(opaque) if opaque else 0
    objective = users.objective_on(model, objective)
    return Point(source, objective, **common, shown=shown, contents=contents)


def _check_point(point: Point, methods: tuple[Contender, ...]) -> None:
    """Refuse what does not combine."""
    source, objective, surface = point.source, point.objective, point.surface
    surfaces.elements_of(surface, point.bits)
    for _, method in methods:
        if not isinstance(method, str | Function):
            check_combination(method, objective, surface)
        elif method == UPPER_BOUND:
            check_bound(objective, surface)
    if isinstance(source, Generator):
        return
    if isinstance(source, Links):
        n_ris, rows = source.n_ris, source.channel.n_rx
    else:
        n_ris, values = getattr(source.model, "n_ris", 0), source.values
        rows = values.get("n_rx", 0) * values.get("users", 1)
        if bool(values.get("subcarriers")) != isinstance(objective, Wideband):
            raise ValueError(
                'objective="wideband" and a model with subcarriers, such as '
                "Multipath(subcarriers=64), need each other"
            )
    if rows and isinstance(objective, SumRate):
        objective._users(rows)
    if n_ris and isinstance(surface, BeyondDiagonal):
        surface._group_of(n_ris)


def _units(axes: dict[str, list[tuple[Any, Any]]], source: Source) -> dict[str, str]:
    found = {}
    for name, values in axes.items():
        written = {units.split(v)[1] if isinstance(v, str) else "" for _, v in values}
        converted = name in units.QUANTITIES and (name in COMMON or isinstance(source, Model))
        if converted and len(written) == 1 and (unit := written.pop()):
            found[name] = unit
    return found


def make_plan(
    scenario: Any,
    over: Any,
    realizations: Any,
    methods: Any,
    seed: Any,
    objective: Any = None,
    **options: Any,
) -> Plan:
    """Check the arguments of `sweep`. With `realizations` None, given links are all used."""
    fixed = {name: options.pop(name, None) for name in COMMON}
    source = source_of(scenario, users.resolve(objective))
    axes, compared = _axes({} if over is None else over, source), contenders(methods)
    if twice := [name for name in axes if fixed.get(name) is not None]:
        raise ValueError(f"{twice[0]} is both fixed and swept; leave one out")
    most = math.prod(source.batch) if isinstance(source, Links) else 10**12
    realizations = most if realizations is None else realizations
    realizations = checks.integer("realizations", realizations, 1, most)
    rows = math.prod(map(len, axes.values())) * (realizations * len(compared) + 10)
    require_memory(rows * (130 + 16 * len(axes)), f"a table of about {rows:,} rows")
    grid = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    found = [_point(source, objective, fixed, swept) for swept in grid]
    if len({point.key for point in found}) < len(found):
        raise ValueError(f"over lists a value twice, which would count its channels twice: {over}")
    if len({point.place for point in found}) < len(found):
        raise ValueError(
            f"the table would show a value twice; give the values in a dict by label: {over}"
        )
    for point in found:
        _check_point(point, compared)
    doubts = (
        users.doubt(p.source.model, p.objective) for p in found if isinstance(p.source, Model)
    )
    if doubt := next(filter(None, doubts), ""):
        slips.warn(doubt)
    # A solve of no links checks its arguments and does nothing else.
    empty = Channel(None, [[1]], [[1]])[None][:0]
    checked = solve(empty, 1, 1, seed=checks.integer("seed", seed, 0), **options).settings
    max_iter = None if options["max_iter"] is None else checked["max_iter"]
    settings = checked["seed"], checked["starts"], checked["tol"], max_iter
    recipe = Recipe(compared, *settings, secrets.token_hex(8))
    return Plan(list(axes), _units(axes, source), found, realizations, recipe)
