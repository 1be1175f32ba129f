"""What axes and legends call a sweep's columns, methods and settings."""

import contextlib
import re
from collections.abc import Collection
from typing import Any

from fastris.arguments import units
from fastris.engine.parts import split_list

#: Axis labels, by column.
LABELS = {
    "rate": "Mean rate (bit/s/Hz)",
    "iteration": "Iteration",
    "seconds": "Time per channel, one thread (s)",
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas",
    "n_ris": "Surface elements N",
    "frequency": "Frequency (Hz)",
    "frequency_ghz": "Frequency (GHz)",
    "distance": "Distance between the walls (m)",
    "ris_position": "Surface position (m)",
    "tx_offset": "Transmitter offset (m)",
    "rx_offset": "Receiver offset (m)",
    "rician_k": "Rician factor K (linear)",
    "path_loss_exponent": "Path loss exponent",
    "direct_link": "Direct link",
    "bits": "Bits per phase",
    "power": "Transmit power (W)",
    "noise": "Noise power (W)",
    "nmse": "CSI error, NMSE (linear)",
    "users": "Users",
    "surface": "Surface",
    "subcarriers": "Subcarriers",
    "direct_gain": "Gain of the direct link (linear)",
    "h1_gain": "Gain of the first hop (linear)",
    "h2_gain": "Gain of the second hop (linear)",
    "angle_spread": "Angle spread (rad)",
    "user_radius": "Radius of the users' disc (m)",
    "iterations": "Mean iterations",
    "multiplications": "Mean complex multiplications",
    "converged": "Share that converged",
    "bandwidth": "Bandwidth (Hz)",
    "ris_shape": "Surface size",
    "objective": "Objective",
    "objective.sinr": "SINR target (linear)",
    "objective.rate": "Rate target (bit/s/Hz)",
    "surface.mode": "Mode",
    "surface.power": "Surface power (W)",
    "surface.noise": "Amplifier noise power (W)",
    "surface.max_gain": "Largest gain (amplitude)",
    "surface.group": "Elements in a group",
}
#: Those of a scene's dotted fields, with the words for their part.
_OF_PARTS = {
    **{f"array.{axis}": f"{{}} {axis} (m)" for axis in "xyz"},
    "array.shape": "{} size",
    "array.spacing": "{} spacing (wavelengths)",
    "array.pattern": "{} pattern exponent",
    "array.users": "Users",
    "array.radius": "Radius of the users' disc (m)",
    "hop.exponent": "{} path loss exponent",
    "hop.rician_k": "{} Rician factor K (linear)",
    "hop.gain_at_1m": "{} gain at 1 m (linear)",
}
_PARTS = {
    "tx": "Transmitter",
    "ris": "Surface",
    "rx": "Receiver",
    "direct": "Direct link",
    "incident": "First hop",
    "reflected": "Second hop",
    "between": "Hop between surfaces",
}
_METHODS = {
    "no_surface": "No surface",
    "random_phases": "Random phases",
    "upper_bound": "Upper bound",
    "lbfgs": "L-BFGS",
    "pgm": "PGM",
    "ao": "AO",
}
#: The default solver, where no other is there to be told from it.
_OPTIMISED = "Optimised"
#: Fields whose values are names, and say by themselves what they are.
_NAMED = ("surface", "objective")
_CALL = re.compile(r"(\w+)\((.*)\)")
#: Numbers, shapes and truths, as a table that was read from CSV may have them.
_VALUE = re.compile(r"[-+\d.e\s(),\[\]]+|True|False|None|inf|nan")


def axis_label(field: Any) -> str:
    """With the unit of a bare number in brackets. A field of the user's own keeps its name."""
    if form := _OF_PARTS.get(units.quantity(field)):
        part, *number, _ = field.split(".")
        if part in _PARTS:
            return form.format(" ".join([_PARTS[part], *number]))
    return LABELS.get(field) or _PARTS.get(field, field)


def is_label(value: Any) -> bool:
    """Whether it is a word where a number or a shape might be."""
    return isinstance(value, str) and not _VALUE.fullmatch(value)


def _options(text: str, kind: str | None = None) -> str:
    """What follows a name, for the text between its brackets."""
    items = [item for item in split_list(text) if item]
    if not all(re.match(r"\w+=", item) for item in items):
        return f" ({text})"
    words = ""
    for name, _, value in (item.partition("=") for item in items):
        name, value = name.replace("_", " "), _part(kind, value) if kind else value
        words += ", " + {"True": name, "False": f"not {name}"}.get(value, f"{name} {value}")
    return words


def _part(kind: str, caption: str) -> str:
    """The words for the caption of an objective or a surface. Other text stays as it is."""
    # They load Numba, which --help should not wait for.
    from fastris.objectives import Objective
    from fastris.surfaces import Surface

    base = Surface if kind == Surface.kind else Objective
    if caption == base.default.caption:
        name = caption.replace("_", " ").capitalize()
        return f"{name} surface" if base is Surface else name
    call = _CALL.fullmatch(caption)
    for part in base.registry.values():
        if call and call[1] == part.__name__:
            words = part.name.replace("_", " ").capitalize().replace("sinr", "SINR")
            return (call[1] if call[1].isupper() else words) + _options(call[2], kind)
    return caption


def _of_scene(field: str, caption: str) -> str:
    """Likewise for a scene's array or hop."""
    if caption == "None":
        return f"{_PARTS[field]} blocked"
    if (call := _CALL.fullmatch(caption)) and call[1] in ("Hop", "PlanarArray"):
        return _PARTS[field] + (_options(call[2]) or " in free space")
    return caption


def value_label(value: Any, field: Any = None) -> str:
    """A field's value, on a tick or in a legend."""
    if not isinstance(value, float):
        with contextlib.suppress(ValueError):  # Brackets that do not pair are in no caption.
            if field in _NAMED:
                return _part(field, str(value))
            if field in _PARTS:
                return _of_scene(field, str(value))
        return str(value)
    text = f"{value:.12g}"
    return {"inf": "\u221e", "nan": "None"}.get(text, text)


def _method(label: str, methods: Collection[str]) -> str:
    """Labels of the user's own stay as they are, and ours must not turn into one of them."""
    ours = re.fullmatch(rf"({'|'.join(_METHODS)})(\(.*\))?", label)
    solvers = [each for each in methods if re.match(r"(?i)(l-?bfgs|pgm|ao)\b", each)]
    if label == "lbfgs" and len(solvers) == 1:
        words = _OPTIMISED
    else:
        words = f"{_METHODS[ours[1]]} {ours[2] or ''}".strip() if ours else label
    return label if words in methods else words


def _setting(field: Any, value: Any, unit: str) -> str:
    text, label = value_label(value, field), axis_label(field)
    if field in _NAMED or field in _PARTS or (label != field and is_label(value)):
        return text
    if label == field and (part := str(field).partition("."))[0] in _NAMED:
        return _options(f"{part[2]}={text}").removeprefix(", ")
    if field == "ris_shape" or units.quantity(field) == "array.shape":
        text = " \u00d7 ".join(re.findall(r"\d+", text)) or text
    if field == "bits" and (text.isdecimal() or text == "None"):
        return {"None": "continuous phases", "1": "1 bit"}.get(text, f"{text} bits")
    if field == "direct_link" and text in ("True", "False"):
        return "with direct link" if text == "True" else "direct link blocked"
    if label == field:
        return f"{field}={text} {unit}".strip()
    name, _, base = label.removesuffix(")").partition(" (")
    if not re.match("Rician|CSI|SINR", name):
        name = name[0].lower() + name[1:]
    unit = unit or ("" if base in ("linear", "amplitude") else base)
    return f"{name} = {text} {unit}".strip()


def curve_label(
    row: dict[str, Any], fields: list[str], chosen: dict[str, str], methods: Collection[str]
) -> str:
    """For the method and the fields of a row, in the `chosen` units, among all the `methods`."""
    method = _method(str(row["method"]), methods)
    settings = [_setting(field, row[field], chosen.get(field, "")) for field in fields]
    if not settings or list(methods) != ["lbfgs"]:
        return ", ".join([method, *settings])
    text = ", ".join(settings)
    is_own_field = axis_label(fields[0]) == fields[0]
    is_users_text = is_own_field or settings[0] == str(row[fields[0]])
    return text if is_users_text else text[0].upper() + text[1:]
