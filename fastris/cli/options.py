"""Flags that several commands share, and how their text becomes values."""

import dataclasses
import functools
import inspect
import math
import re
import sys
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from fastris import Scenario

Method = Annotated[str, Option(help="lbfgs, pgm or ao.")]
Bits = Annotated[int | None, Option(help="Bits per phase. Continuous if left out.")]
Starts = Annotated[int, Option(help="Starts per channel; the best is kept.")]
Seed = Annotated[int, Option(help="For all that is random.")]
Tol = Annotated[float, Option(help="Stationarity tolerance; 0 runs exactly --max-iter iterations.")]
MaxIter = Annotated[int | None, Option(help="By default 2000 for lbfgs, and 500 for pgm and ao.")]
Threads = Annotated[int | None, Option(help="By default, all usable cores.")]
Realizations = Annotated[int, Option(help="Channels to draw.")]
Progress = Annotated[bool | None, Option(help="Show a bar. By default, on a terminal.")]

_SCENARIO_HELP = {
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas",
    "ris_shape": "Elements along the wall and upwards, as in 10x20",
    "frequency": "In Hz",
    "distance": "Between the two ends' walls, in m",
    "ris_position": "From the transmitter's wall to the surface, in m",
    "tx_offset": "From the surface's wall to the transmitter, in m",
    "rx_offset": "From the surface's wall to the receiver, in m",
    "rician_k": "Linear; inf is pure line of sight",
    "path_loss_exponent": "Of the direct link",
    "direct_link": "Whether the direct link is present",
    "power": 'In W, or with a unit, as in "30 dBm"',
    "noise": 'In W, or with a unit, as in "-120 dBW"',
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LONGEST_RANGE = 100_000


def note(text: str) -> None:
    """Tell the user something, on stderr."""
    print(f"fastris: {text}", file=sys.stderr, flush=True)


def wants_bar(progress: bool | None) -> bool:
    """The value of --progress, which unless given depends on who is watching."""
    return sys.stderr.isatty() if progress is None else progress


def field_value(name: str, text: str) -> Any:
    """The value of a `Scenario` field from its text. `Scenario` itself checks the range."""
    try:
        if name == "ris_shape":
            along, up = re.split(r"[xX,\u00d7]", text)
            return int(along), int(up)
        if name == "direct_link":
            return _TRUTHS[text.strip().lower()]
        if name in ("n_tx", "n_rx"):
            return int(text)
        return float(text) if name in _SCENARIO_HELP and name not in ("power", "noise") else text
    except (KeyError, ValueError):
        forms = {"ris_shape": "like 15x15", "direct_link": "true or false"}
        form = forms.get(name, "a whole number" if name.startswith("n_") else "a number")
        raise ValueError(f"{name} must be {form}, got {text!r}") from None


def _expand(text: str) -> list[str]:
    """MATLAB's first:step:last, perhaps followed by a unit; anything else as it is."""
    if ":" not in text:
        return [text]
    match = re.fullmatch(r"([^:]+):([^:]+):(.*?[\d.])\s*([A-Za-z]*)\s*", text)
    try:
        first, step, last = map(float, match.groups()[:3] if match else ())
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not match or not 0 < count <= _LONGEST_RANGE:
        raise ValueError(
            f"a range must be first:step:last, with 1 to {_LONGEST_RANGE:,} values, got {text!r}"
        )
    return [f"{first + index * step:.12g}{match[4]}" for index in range(count)]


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
        over[name] = [
            field_value(name, text) for part in values.split(",") for text in _expand(part)
        ]
    return over


def with_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter, a `Scenario`, by a flag for each of its fields."""

    @functools.wraps(command)
    def run(indoor: bool, **options: Any) -> None:
        given = {name: value for name in _SCENARIO_HELP if (value := options.pop(name)) is not None}
        fields = {name: field_value(name, str(value)) for name, value in given.items()}
        command((Scenario.indoor if indoor else Scenario)(**fields), **options)

    def flag(name: str, kind: Any, default: Any, text: str) -> inspect.Parameter:
        annotation = Annotated[kind, Option(help=text, show_default=False)]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )

    flags = [flag("indoor", bool, False, "Begin from the paper's indoor link.")]
    for field in dataclasses.fields(Scenario):
        kind = bool if field.name == "direct_link" else str
        text = f"{_SCENARIO_HELP[field.name]}. [outdoors: {field.default}]"
        flags.append(flag(field.name, kind | None, None, text))
    parameters = [*inspect.signature(command).parameters.values(), *flags][1:]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
