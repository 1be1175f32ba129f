"""A `Scenario`, and a grid of them, from the text of flags."""

import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from fastris.arguments import units
from fastris.scenario import N_RIS_ADVICE, Scenario

_SCENARIO_HELP = {
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas",
    "ris_shape": "Elements along the wall and upwards, as in 10x20",
    "frequency": 'In Hz, or with a unit, as in "3.5 GHz"',
    "distance": "Between the two ends' walls, in m",
    "ris_position": "From the transmitter's wall to the surface, in m",
    "tx_offset": "From the surface's wall to the transmitter, in m",
    "rx_offset": "From the surface's wall to the receiver, in m",
    "rician_k": 'Linear, or as in "10 dB"; inf is pure line of sight',
    "path_loss_exponent": "Of the direct link",
    "direct_link": "Whether the direct link is present",
    "power": 'In W, or with a unit, as in "30 dBm"',
    "noise": 'In W, or with a unit, as in "-120 dBW"',
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LONGEST_RANGE = 100_000
_PLACEHOLDERS = {"n_tx": "<int>", "n_rx": "<int>", "ris_shape": "<int>x<int>", "direct_link": None}


def field_value(name: str, text: str) -> Any:
    """The value of a `Scenario` field from its text. `Scenario` itself checks the range."""
    try:
        if name == "ris_shape":
            along, up = re.split(r"[xX,\u00d7]", text)
            return int(along), int(up)
        if name == "direct_link":
            return _TRUTHS[text.strip().lower()]
        if name in ("n_tx", "n_rx"):
            return int(units.plain(text))
        return float(units.plain(text)) if name == "path_loss_exponent" else text
    except (KeyError, ValueError):
        forms = {"ris_shape": "like 15x15", "direct_link": "true or false"}
        form = forms.get(name, "a whole number" if name.startswith("n_") else "a number")
        raise ValueError(f"{name} must be {form}, got {text!r}") from None


def _expand(text: str) -> list[str]:
    """MATLAB's first:last or first:step:last, whose unit covers all; anything else as it is."""
    if ":" not in text:
        return [text]
    numbers, written = zip(*map(units.split, text.split(":")), strict=True)
    try:
        first, step, last = map(
            float, numbers if len(numbers) != 2 else (numbers[0], 1, numbers[1])
        )
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= _LONGEST_RANGE or not set(written) <= {"", written[-1]}:
        raise ValueError(
            f"a range must be first:last or first:step:last, with 1 to {_LONGEST_RANGE:,} values "
            f"and any unit at its end, got {text!r}"
        )
    return [f"{first + index * step:.12g}{written[-1]}" for index in range(count)]


def grid(axes: list[str]) -> dict[str, list[Any]]:
    """The `over` of a sweep, from each --over FIELD=VALUES."""
    over = {}
    for axis in axes:
        name, equals, values = axis.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in over:
            raise ValueError(
                f"--over takes FIELD=VALUES, once per field, as in n_tx=4,8; got {axis!r}"
            )
        texts = [text for part in values.split(",") for text in _expand(units.plain(part))]
        if doubt := units.mixed(name, texts):
            raise ValueError(doubt)
        over[name] = [field_value(name, text) for text in texts]
    return over


def _typed(value: Any) -> str:
    if isinstance(value, tuple):
        return "x".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def with_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter, a `Scenario`, by a flag for each of its fields."""

    @functools.wraps(command)
    def run(indoor: bool, n_ris: str | None, **options: Any) -> None:
        if n_ris is not None:
            raise ValueError(N_RIS_ADVICE)
        given = {name: value for name in _SCENARIO_HELP if (value := options.pop(name)) is not None}
        fields = {name: field_value(name, str(value)) for name, value in given.items()}
        command((Scenario.indoor if indoor else Scenario)(**fields), **options)

    def flag(name: str, kind: Any, default: Any, **look: Any) -> inspect.Parameter:
        annotation = Annotated[kind, Option(show_default=False, **look)]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )

    flags = [
        flag("indoor", bool, False, help="Begin from the paper's indoor link."),
        flag("n_ris", str | None, None, hidden=True),
    ]
    for field in dataclasses.fields(Scenario):
        kind = bool if field.name == "direct_link" else str
        text = f"{_SCENARIO_HELP[field.name]}. [outdoors: {_typed(field.default)}]"
        placeholder = _PLACEHOLDERS.get(field.name, "<number>")
        flags.append(flag(field.name, kind | None, None, help=text, metavar=placeholder))
    parameters = [*inspect.signature(command).parameters.values(), *flags][1:]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
