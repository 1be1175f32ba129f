"""A channel model, and a grid of its fields, from the text of flags."""

import dataclasses
import inspect
import math
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Option

from fastris.arguments import units
from fastris.cli.groups import expanding
from fastris.engine.parts import read_value, split_list
from fastris.models import Multipath, Rayleigh
from fastris.scenario import N_RIS_ADVICE, Scenario
from fastris.scene.fields import PARTS
from fastris.scene.model import Scene

_MODELS: dict[str, Any] = {"paper": Scenario, "rayleigh": Rayleigh, "multipath": Multipath}
_HELP = {
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas, of each user",
    "n_ris": "Elements",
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
    "users": "For --objective sum-rate or sum-capacity",
    "user_radius": "Of the users' disc around the receiver's position, in m",
    "direct_gain": 'Mean power of h_dir: linear, or as in "-20 dB"',
    "h1_gain": "Likewise of h1",
    "h2_gain": "Likewise of h2",
    "tx_rows": "Of the transmitter's array, which is planar if above 1",
    "rx_rows": "Likewise of each receiver's",
    "clusters": "On each hop",
    "rays": "In each cluster",
    "angle_spread": 'Of a cluster: radians, or as in "7.5 deg"',
    "subcarriers": "Makes the link wideband, from its taps",
    "taps": "Of each hop",
    "delay_spread": "In taps",
}
_COUNTS = {
    *("n_tx", "n_rx", "n_ris", "users", "tx_rows", "rx_rows", "clusters", "rays"),
    *("subcarriers", "taps", "bits"),
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LONGEST_RANGE = 100_000
_PLACEHOLDERS = dict.fromkeys(_COUNTS, "<int>") | {"ris_shape": "<int>x<int>", "direct_link": None}


#: The flags that change a scene's file.
_OF_A_SCENE = ("frequency", "power", "noise", "subcarriers", "direct_link")


def field_value(name: str, text: str) -> Any:
    """The value of a field from its text. The model itself checks the range."""
    try:
        if name.startswith(("objective.", "surface.")):
            return read_value(text)
        if "." in name and name.partition(".")[0] in PARTS:
            value = (name.endswith(".shape") and units.sides(text)) or read_value(text)
            return tuple(value) if isinstance(value, list) else value
        if name == "ris_shape":
            if not (shape := units.sides(text)):
                raise ValueError(text)
            return shape
        if name == "direct_link":
            return _TRUTHS[text.strip().lower()]
        if name == "bits" and text.strip().lower() in ("none", "inf", "continuous"):
            return None
        if name in _COUNTS:
            return int(units.plain(text))
        return float(units.plain(text)) if name in ("path_loss_exponent", "delay_spread") else text
    except (KeyError, ValueError):
        forms = {"ris_shape": "like 15x15", "direct_link": "true or false"}
        form = forms.get(name, "a whole number" if name in _COUNTS else "a number")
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
        if name in PARTS:
            raise ValueError(f"--over takes a field of {name}, as in rx.x or direct.exponent")
        texts = [text for part in split_list(values) for text in _expand(units.plain(part))]
        if problem := units.mixed(name, texts):
            raise ValueError(problem)
        over[name] = [field_value(name, text) for text in texts]
    return over


def _typed(value: Any) -> str:
    if isinstance(value, tuple):
        return "x".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


class ModelFlags(NamedTuple):
    """The flags that describe a model."""

    name: str | None
    indoor: bool
    fields: dict[str, Any]
    scene: Path | None

    def _scene(self, path: Path) -> Scene:
        if flag := self._other_flag(_OF_A_SCENE):
            raise ValueError(f"--{flag} is no flag of a scene; describe the scene in {path}")
        scene, changes = Scene.load(path), self.fields.copy()
        if (wanted := changes.pop("direct_link", None)) and scene.direct is None:
            raise ValueError(f"--direct-link needs a table [direct] in {path}, which blocks it")
        if "subcarriers" in changes and scene.bandwidth is None:
            raise ValueError(
                f'--subcarriers needs a band: put bandwidth = "100 MHz", or yours, and subcarriers '
                f"= {changes['subcarriers']} at the top of {path}"
            )
        return scene.replace(changes | ({"direct": None} if wanted is False else {}))

    def _other_flag(self, allowed: tuple[str, ...]) -> str:
        """The first that describes a model, and is not among these."""
        given = [*self.fields, *["model"] * bool(self.name), *["indoor"] * self.indoor]
        return next((name.replace("_", "-") for name in given if name not in allowed), "")

    def model(self) -> Any:
        if self.scene:
            return self._scene(self.scene)
        if (kind := _MODELS.get(name := (self.name or "paper").lower())) is None:
            raise ValueError(
                f"--model must be one of {', '.join(_MODELS)}, got {self.name!r}; a TOML file goes "
                "after --scene"
            )
        own = [field.name for field in dataclasses.fields(kind)]
        if "n_ris" in self.fields and "n_ris" not in own:
            raise ValueError(N_RIS_ADVICE)
        foreign = [field for field in self.fields if field not in own]
        if foreign or (self.indoor and kind is not Scenario):
            field = (*foreign, "indoor")[0]
            raise ValueError(
                f"--{field.replace('_', '-')} is no flag of the model {name}; it needs --model "
                + " or ".join(_defaults(field) or ["paper"])
            )
        return (kind.indoor if self.indoor else kind)(**self.fields)

    def of_a_file(self) -> dict[str, Any]:
        """The flags that also apply to a file's channels, if no others are given."""
        if flag := "scene" if self.scene else self._other_flag(("power", "noise", "subcarriers")):
            hint = "; for a Touchstone file, write --coupling surface.s64p@28GHz"
            raise ValueError(
                f"--{flag} describes a model, and these channels come from a file"
                f"{hint if flag == 'frequency' else ''}"
            )
        return self.fields


def _defaults(field: str) -> dict[str, Any]:
    """By the models that have it."""
    return {
        name: each.default
        for name, kind in _MODELS.items()
        for each in dataclasses.fields(kind)
        if each.name == field
    }


def _model_flags(model: str | None, indoor: bool, scene: Path | None, **fields: Any) -> ModelFlags:
    given = {
        name: field_value(name, str(text)) for name, text in fields.items() if text is not None
    }
    return ModelFlags(model, indoor, given, scene)


def _flag(name: str, kind: Any, default: Any, **look: Any) -> inspect.Parameter:
    annotation = Annotated[kind, Option(show_default=False, **look)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _field_flag(name: str) -> inspect.Parameter:
    defaults = {model: _typed(value) for model, value in _defaults(name).items()}
    listed = ", ".join(f"{model}: {value}" for model, value in defaults.items())
    if len(defaults) == len(_MODELS) and len(set(defaults.values())) == 1:
        listed = f"default: {defaults['paper']}"
    look = {"help": f"{_HELP[name]}. [{listed}]", "metavar": _PLACEHOLDERS.get(name, "<number>")}
    return _flag(name, (bool if name == "direct_link" else str) | None, None, **look)


with_model = expanding(
    "model_flags",
    _model_flags,
    [
        _flag(
            "model",
            str | None,
            None,
            help="paper (the default), rayleigh or multipath.",
            metavar="<name>",
        ),
        _flag("indoor", bool, False, help="Begin from the paper's indoor link."),
        _flag("scene", Path | None, None, help="A TOML file of a scene, in place of --model."),
        *map(_field_flag, _HELP),
    ],
)
