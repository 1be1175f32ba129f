"""What a sweep will compute, checked in full before any of it is."""

import dataclasses
import difflib
import itertools
import json
import math
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fastris import scoring
from fastris.arguments import checks, digests, input_warnings, points, units
from fastris.bound import BOUND
from fastris.channel import Channel
from fastris.engine.features import Feature, check_needs
from fastris.limits import MAX_ANTENNAS, require_memory
from fastris.methods import Method
from fastris.objectives import Objective
from fastris.plots.columns import COLUMNS
from fastris.scenario import N_RIS_ADVICE
from fastris.solver import check_solvable, solve
from fastris.studies.contenders import UPPER_BOUND, Contender, contenders
from fastris.studies.own_code import by_value
from fastris.studies.sources import Generator, Links, Model, Source, source_of
from fastris.surfaces import Surface

#: What can be swept whatever the source.
COMMON = ("power", "noise", "bits", "objective", "surface", "nmse")
#: So can the fields of these, as in "surface.group".
_PARTS: dict[str, Any] = {"objective": Objective, "surface": Surface}


class _Default(int):
    """A default value that can be told from the same number given."""


DEFAULT_REALIZATIONS = _Default(200)


class Point(NamedTuple):
    """One combination of the swept values."""

    source: Source
    objective: Objective
    power: float
    noise: float
    bits: int | None
    surface: Surface
    nmse: float
    shown: dict[str, Any]  # The swept values, as the table has them
    contents: int = 0  # A digest of the swept functions and objects, which names do not tell apart
    code: int = 0  # A digest of the code of the objective's function, and of the user's own parts
    program: int = 0  # And of all that it reads besides

    def __reduce__(self) -> tuple[Any, ...]:
        return by_value(Point, *self) if self.objective.own_function else (Point, tuple(self))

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
        values |= {kind: values[kind].describe() for kind in _PARTS}
        if self.code:
            values["objective"] = (values["objective"] or {}) | {"code": f"{self.code:x}"}
        return key_of(values)

    def of_links(self, index: int | slice) -> "Point":
        """With only these realizations' parameters, if its parts have some for each."""
        parts = {kind: part for kind in _PARTS if (part := getattr(self, kind)).link_shape}
        return self._replace(**{k: p.at(p.link_shape, (index,)) for k, p in parts.items()})

    def parts(self, channel: Channel | None = None) -> tuple[Objective, Surface]:
        """The objective, and the surface with its bits, if they combine."""
        return scoring.resolve_parts(channel, self.objective, self.surface, self.bits)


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


def _part_of(name: Any) -> str:
    """The kind of part whose field it is, if it is one."""
    kind, dot, _ = str(name).partition(".")
    return kind if dot and kind in _PARTS else ""


def _require_field(name: Any, source: Source) -> None:
    if name in COLUMNS:
        raise ValueError(f"{name!r} is a column of the table; give the swept field another name")
    if name in COMMON or _part_of(name) or source.takes(name):
        return
    is_size = str(name).lower() in ("n_ris", "n", "elements")
    if "ris_shape" in source.values and is_size:
        raise ValueError(N_RIS_ADVICE)
    known = list(dict.fromkeys([*source.values, *COMMON]))
    if isinstance(source, Model) and source.parts:
        if is_size or name == "ris_shape":
            raise ValueError(f'a scene has no field {name!r}; sweep "ris.shape", as in (8, 16)')
        known += ["rx.x", "rx.users", "tx.shape", "ris.shape", "direct.exponent"]
    close = difflib.get_close_matches(str(name), known, 1)
    for kind, base in _PARTS.items():
        if any(name in part.__dataclass_fields__ for part in base.registry.values()):
            close = [f"{kind}.{name}"]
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
        is_part = name in _PARTS or (isinstance(source, Model) and name in source.parts)
        if isinstance(values, Mapping) and (is_part or isinstance(source, Generator)):
            axes[name] = [(str(label), value) for label, value in values.items()]
        else:
            axes[name] = [(None, value) for value in values]
        if not axes[name]:
            raise ValueError(f"over[{name!r}] must have at least one value, got none")
        if warning := units.mixed(name, [v for _, v in axes[name] if isinstance(v, str)]):
            input_warnings.warn(warning)
    return axes


def _common(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    """The checked numbers of `COMMON`."""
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
        "nmse": checks.positive("nmse", nmse, or_zero=True),
    }


def _part(kind: str, given: dict[str, Any], source: Source | None = None) -> Any:
    """The objective or the surface, with the values of its swept fields."""
    changes = {name.partition(".")[2]: v for name, v in given.items() if _part_of(name) == kind}
    part: Any
    if kind == "objective" and isinstance(source, Model):
        part = source.objective(given[kind], **changes)
    else:
        part = _PARTS[kind].resolve(given[kind], **changes)
    if unknown := [name for name in changes if name not in part.options]:
        fields = ", ".join(part.options) or "none"
        raise ValueError(f"the {kind} {part.title} has no field {unknown[0]!r}; it has {fields}")
    try:
        return dataclasses.replace(part, **changes) if changes else part
    except TypeError as error:  # As for the same value in a part's text.
        raise ValueError(f"a swept value does not fit the {kind} {part.title}: {error}") from None


def _point(source: Source, fixed: dict[str, Any], swept: dict[str, tuple[Any, Any]]) -> Point:
    given = fixed | {name: value for name, (_, value) in swept.items()}
    common = _common(source, given)
    own = {name: given[name] for name in swept if name not in COMMON and not _part_of(name)}
    named = {name: common[name] for name in common if given[name] is not None or name in swept}
    source = source.at(own | {name: v for name, v in named.items() if name in source.values})
    parts = {kind: _part(kind, given, source) for kind in _PARTS}
    values = source.values | common
    if isinstance(source, Model):
        values |= {name: source.shown(name) for name in own}
    for kind, part in parts.items():
        values[kind] = part.caption
        values |= {f"{kind}.{name}": value for name, value in part.options.items()}
    shown = {name: label or values[name] for name, (label, _) in swept.items()}
    opaque = {name: values[name] for name in sorted(own) if not digests.is_plain(values[name])}
    code = program = 0
    if function := parts["objective"].own_function:
        code, program = digests.of_source(function), digests.of_program(function)
        if swept.keys() & {"objective", "objective.function"}:
            opaque["objective"] = program
    if classes := [type(part) for part in parts.values() if not part.is_built_in]:
        code ^= digests.of_source(tuple(classes))
    contents = digests.of_value(opaque) if opaque else 0
    return Point(
        source, **common | parts, shown=shown, contents=contents, code=code, program=program
    )


def _check_point(point: Point, methods: tuple[Contender, ...], realizations: int) -> None:
    """Refuse what does not combine."""
    source = point.source
    known = source.channel if isinstance(source, Links) else None
    objective, surface = point.parts(known)
    for part in (objective, surface):
        if part.link_shape not in ((), (realizations,)):
            raise ValueError(
                f"{part.title} has parameters for a batch of shape {part.link_shape}; a sweep "
                f"takes one set, or one for each of its {realizations} realizations"
            )
    for _, method in methods:
        if isinstance(method, Method):
            check_solvable(method, objective, surface, known)
        elif method == UPPER_BOUND:
            check_needs([BOUND], objective, surface, known)
    if isinstance(source, Generator):
        return
    if isinstance(source, Links):
        n_tx, n_ris, rows = source.channel.n_tx, source.n_ris, source.channel.n_rx
        if objective.batch_shape(source.channel) != source.batch:
            raise ValueError("either all swept objectives take the subcarriers, or none does")
    else:
        n_tx, n_ris = getattr(source.model, "n_tx", MAX_ANTENNAS), getattr(source.model, "n_ris", 0)
        rows = source.rows
        if bool(source.values.get("subcarriers")) != (Feature.SUBCARRIERS in objective.offers):
            raise ValueError(
                'objective="wideband" and a model with subcarriers, such as '
                "Multipath(subcarriers=64), need each other. For several users on a band, "
                'write objective="wideband(sum_rate)"'
            )
    if rows:
        objective.check_sizes(n_tx, rows)
    if n_ris:
        surface.theta_shape(n_ris)


def _warn_of_users(found: list[Point]) -> None:
    for point in found:
        antennas = () if isinstance(point.source, Generator) else point.source.antennas
        if warning := point.objective.warning_about_users(antennas):
            input_warnings.warn(warning)
            return


def _units(axes: dict[str, list[tuple[Any, Any]]], point: Point) -> dict[str, str]:
    found = {}
    for name, values in axes.items():
        written = {units.split(v)[1] if isinstance(v, str) else "" for _, v in values}
        converted = units.quantity(name) in units.QUANTITIES and isinstance(
            point.shown[name], float
        )
        if converted and len(written) == 1 and (unit := written.pop()):
            found[name] = unit
    return found


def make_plan(
    scenario: Any,
    over: Any,
    realizations: Any,
    methods: Any,
    seed: Any,
    **options: Any,
) -> Plan:
    """Check the arguments of `sweep`."""
    fixed = {name: options.pop(name, None) for name in COMMON}
    source = source_of(scenario)
    axes, compared = _axes({} if over is None else over, source), contenders(methods)
    if isinstance(source, Links):
        first = fixed | {name: values[0][1] for name, values in axes.items()}
        source = source.counted_by(_part("objective", first))
    if twice := [name for name in axes if fixed.get(name) is not None]:
        raise ValueError(f"{twice[0]} is both fixed and swept; leave one out")
    most = math.prod(source.batch) if isinstance(source, Links) else 10**12
    if isinstance(source, Links) and (realizations is None or realizations is DEFAULT_REALIZATIONS):
        realizations = most
    realizations = checks.integer("realizations", realizations, 1, most)
    rows = math.prod(map(len, axes.values())) * (realizations * len(compared) + 10)
    require_memory(rows * (170 + 16 * len(axes)), f"a table of about {rows:,} rows")
    grid = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    found = [_point(source, fixed, swept) for swept in grid]
    if len({point.key for point in found}) < len(found):
        raise ValueError(f"over lists a value twice, which would count its channels twice: {over}")
    if len({point.place for point in found}) < len(found):
        raise ValueError(
            f"the table would show a value twice; give the values in a dict by label: {over}"
        )
    for point in found:
        _check_point(point, compared, realizations)
    _warn_of_users(found)
    # A solve of no links checks its arguments and does nothing else.
    empty = Channel(None, [[1]], [[1]])[None][:0]
    checked = solve(empty, 1, 1, seed=checks.integer("seed", seed, 0), **options).settings
    recipe = Recipe(
        methods=compared,
        seed=checked["seed"],
        starts=checked["starts"],
        tol=checked["tol"],
        max_iter=None if options["max_iter"] is None else checked["max_iter"],
        run=secrets.token_hex(8),
    )
    return Plan(
        fields=list(axes),
        units=_units(axes, found[0]),
        points=found,
        realizations=realizations,
        recipe=recipe,
    )
