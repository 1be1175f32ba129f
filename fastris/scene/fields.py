"""The fields of a scene's arrays and hops by name: in TOML tables, and dotted in sweeps."""

import dataclasses
import difflib
from collections.abc import Iterable
from typing import Any

from fastris.scene.arrays import PlanarArray
from fastris.scene.hops import Hop

#: The fields of a scene that have fields of their own.
PARTS: dict[str, Any] = dict.fromkeys(("tx", "ris", "rx"), PlanarArray) | dict.fromkeys(
    ("direct", "incident", "reflected", "between"), Hop
)
_COORDINATES = ("x", "y", "z")


def listed(value: Any) -> tuple[Any, ...]:
    """One part or several, as several."""
    return value if isinstance(value, tuple) else (value,)


def names_of(kind: Any) -> list[str]:
    """Those of a dataclass's fields."""
    return [field.name for field in dataclasses.fields(kind)]


def require_known(owner: str, name: str, known: Iterable[str]) -> None:
    """Refuse a misspelt field."""
    if name not in (known := list(known)):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]!r}? " if close else ""
        raise ValueError(f"{owner} has no field {name!r}; {hint}It has {', '.join(known)}")


def _build(owner: str, kind: Any, values: dict[str, Any]) -> Any:
    try:
        return kind(**values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{owner}: {error}") from None


def from_table(name: str, table: Any) -> Any:
    """A part, or a list of them, from TOML. There, false stands for None."""
    if isinstance(table, list):
        return [from_table(name, each) for each in table]
    if name in ("direct", "between") and isinstance(table, bool):
        return Hop() if table else None
    if not isinstance(table, dict):
        raise ValueError(f"{name} must be a table, as under [{name}], got {table!r}")
    for field in table:
        require_known(name, field, names_of(PARTS[name]))
    if PARTS[name] is PlanarArray and "position" not in table:
        raise ValueError(f"{name} needs a position = [x, y, z]")
    return _build(name, PARTS[name], table)


def stated(value: Any) -> Any:
    """As plain values. Parts leave out their defaults, so a new field changes no checkpoint."""
    if isinstance(value, tuple):
        return list(map(stated, value))
    if not isinstance(value, PlanarArray | Hop):
        return value
    values = {field: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {field.name: each for field, each in values.items() if each != field.default}


def caption(value: Any) -> str:
    """What a table shows for a part."""
    if isinstance(value, tuple) or value is None:
        return "None" if value is None else f"[{', '.join(map(caption, value))}]"
    return f"{type(value).__name__}({', '.join(f'{n}={v}' for n, v in stated(value).items())})"


def _locate(name: str, parts: tuple[Any, ...]) -> tuple[list[int], str]:
    """Which of the parts a name such as "rx.x" or "rx.1.x" means, and which of their fields."""
    part, *numbers, field = name.split(".")
    own = names_of(PARTS[part])
    require_known(part, field, [*_COORDINATES, *own] if "position" in own else own)
    if numbers and numbers not in [[str(number)] for number in range(len(parts))]:
        raise ValueError(
            f"{name}: the scene has {len(parts)} of {part}, numbered from 0, as in {part}.0.{field}"
        )
    places = map(int, numbers) if numbers else range(len(parts))
    if not (present := [place for place in places if parts[place] is not None]):
        raise ValueError(f"{name} cannot be set, since that link is blocked ({part}=None)")
    return present, field


def value_of(name: str, current: Any) -> Any:
    """That of a dotted field, in the first part that it means."""
    places, field = _locate(name, listed(current))
    part = listed(current)[places[0]]
    if field in _COORDINATES:
        return part.position[_COORDINATES.index(field)]
    return getattr(part, field)


def changed(current: Any, changes: dict[str, Any]) -> Any:
    """A part, or a tuple of them, with other values of these dotted fields."""
    parts = list(listed(current))
    wanted: dict[int, dict[str, Any]] = {}
    for name, value in changes.items():
        places, field = _locate(name, listed(current))
        for place in places:
            if field in wanted.setdefault(place, {}):
                raise ValueError(f"{name} is set twice, by {' and '.join(changes)}")
            wanted[place][field] = value
    for place, values in wanted.items():
        if moved := {name: values.pop(name) for name in _COORDINATES if name in values}:
            if "position" in values:
                raise ValueError(f"a position is set twice, by {' and '.join(changes)}")
            before = dict(zip(_COORDINATES, parts[place].position, strict=True))
            values["position"] = list((before | moved).values())
        kept = dict(vars(parts[place]))
        if kept.get("gain_at_1m"):  # As text it is meant, and is not warned of again.
            kept["gain_at_1m"] = repr(kept["gain_at_1m"])
        parts[place] = _build(", ".join(changes), type(parts[place]), kept | values)
    return tuple(parts) if isinstance(current, tuple) else parts[0]
