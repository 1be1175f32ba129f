"""What objectives and surfaces share: a registry, and the forms in which they are written down."""

import abc
import ast
import dataclasses
import re
from typing import Any, ClassVar, Self

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import spelling
from fastris.arguments.shapes import Shape
from fastris.engine.features import REFUSAL, Feature

_CALL = re.compile(r"\s*([A-Za-z][\w -]*?)\s*(?:\((.*)\))?\s*", re.DOTALL)
_KEYWORD = re.compile(r"\s*([A-Za-z][\w-]*)\s*=(.*)", re.DOTALL)
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|.""", re.DOTALL)
_DEEPEST = 20
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None}
_DEFINING = {"to_kernel", "value", "effective_channel"}
#: Saved solutions of this version or a later one may hold any registered part.
FORMAT_OF_ANY_PART = 3


def split_list(text: str) -> list[str]:
    """The items between the commas that are outside any brackets or quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if not 0 <= depth <= _DEEPEST:
            break
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise ValueError(f"brackets must come in pairs, at most {_DEEPEST} deep, got {text!r}")
    return [item.strip() for item in items]


def read_value(text: str) -> Any:
    """A field's value: a Python literal, a list, or else the text itself, such as "10 dB"."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        if text[:1] + text[-1:] in ("[]", "()"):
            return [read_value(item) for item in split_list(text[1:-1]) if item]
        return _WORDS.get(text.lower(), text)


def _plain(value: Any) -> Any:
    """A field's value as JSON can hold it."""
    if isinstance(value, Part):
        return value.describe()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {"items": [[_plain(key), _plain(each)] for key, each in value.items()]}
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else value


class Part(abc.ABC):
    """A frozen dataclass of options. Giving its class a `name` registers it."""

    #: How files, sweeps and the command line know it.
    name: ClassVar[str]
    #: More names, each with the options that it stands for.
    aliases: ClassVar[dict[str, dict[str, Any]]] = {}
    #: What it asks of the other part and of the channel, and what it gives to others.
    needs: ClassVar[tuple[Feature, ...]] = ()
    offers: ClassVar[frozenset[Feature]] = frozenset()
    refusal: ClassVar[str] = REFUSAL
    #: What its kernel asks besides. A given theta is scored without these.
    kernel_needs: ClassVar[tuple[Feature, ...]] = ()
    #: The first format of saved solutions whose readers can know it.
    format_version: ClassVar[int] = FORMAT_OF_ANY_PART
    #: The fields that may differ from link to link, each with the axes of one link's value.
    per_link: ClassVar[dict[str, int]] = {}
    #: "objective" or "surface", and the classes of that kind by name.
    kind: ClassVar[str]
    registry: ClassVar[dict[str, Any]]
    #: What None stands for.
    default: ClassVar[Any]

    #: An inherited name will not do for a class that poses another problem: files would lose that.
    _has_own_name: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls._has_own_name &= not vars(cls).keys() & _DEFINING
            return
        cls._has_own_name = True
        if "format_version" not in vars(cls):
            cls.format_version = FORMAT_OF_ANY_PART
        for name in (cls.name, *vars(cls).get("aliases", ())):
            other = (cls.find(name) or [cls])[0]
            # A notebook that runs a cell again defines the same class again.
            if (other.__module__, other.__qualname__) != (cls.__module__, cls.__qualname__):
                raise ValueError(f"the {cls.kind} name {name!r} is taken by {other.__qualname__}")
        cls.registry[cls.name] = cls

    @classmethod
    def find(cls, name: str) -> tuple[Any, dict[str, Any]] | None:
        """The class of this name, and the options that the name implies."""
        for part in cls.registry.values():
            known = {part.name: {}, part.__name__: {}} | vars(part).get("aliases", {})
            for each, options in known.items():
                if spelling(each) == spelling(name):
                    return part, options
        return None

    @classmethod
    def names(cls) -> str:
        """All that are registered, for a message."""
        parts = cls.registry.values()
        return ", ".join(f'"{n}"' for p in parts for n in (p.name, *vars(p).get("aliases", ())))

    @classmethod
    def resolve(cls, given: Any, **unsaid: Any) -> Self:
        """A part as it is, or the one that text such as "name(field=value)" stands for.

        `unsaid` has values for whichever of those fields it has and the text leaves out.
        """
        if given is None:
            return cls.default
        if isinstance(given, cls):
            if not given._has_own_name or not hasattr(given, "__dataclass_fields__"):
                raise TypeError(f"{given.title} must be a dataclass, and have a name of its own")
            return given
        rule = f"{cls.kind} must be None, an object or one of {cls.names()}, got {given!r}"
        if not isinstance(given, str):
            is_bare = cls.kind == "objective" and callable(given) and not isinstance(given, type)
            raise TypeError(rule + is_bare * "; wrap a function in fastris.CustomObjective")
        if not (call := _CALL.fullmatch(given)) or not (found := cls.find(call[1])):
            raise ValueError(rule)
        (part, implied), values, options = found, [], {}
        for item in filter(None, split_list(call[2] or "")):
            if keyword := _KEYWORD.fullmatch(item):
                if (field := keyword[1].replace("-", "_")) in options:
                    raise ValueError(f"{given!r} gives {field} twice")
                options[field] = cls._read(keyword[2].strip(), unsaid)
            elif options:
                raise ValueError(f"in {given!r}, {item} needs a name: it follows a named option")
            else:
                values.append(cls._read(item, unsaid))
        fields = [field.name for field in dataclasses.fields(part)]
        if len(fields) == 1 and len(values) > 1:  # They are the one field's list.
            values = [values]
        known = {name: unsaid[name] for name in fields[len(values) :] if name in unsaid}
        try:
            return part(*values, **known | implied | options)
        except TypeError as error:
            form = f"{part.name}({', '.join(f'{name}=' for name in fields)})"
            raise ValueError(f"{given!r} does not fit {form}: {error}") from None

    @classmethod
    def _read(cls, text: str, unsaid: dict[str, Any]) -> Any:
        """A field's value, which may be another part."""
        call = _CALL.fullmatch(text)
        return cls.resolve(text, **unsaid) if call and cls.find(call[1]) else read_value(text)

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        """Instances that suit a link of these sizes, for the checks to run on.

        Give one for each way through the kernel, the most usual first, and as many at every size.
        """
        return [cls()]

    @property
    def title(self) -> str:
        """What messages call it."""
        return type(self).__name__

    @property
    def is_built_in(self) -> bool:
        """Whether the class that it is registered by is one of this package."""
        return self.registry.get(self.name, type(self)).__module__.startswith("fastris.")

    @property
    def options(self) -> dict[str, Any]:
        """Its fields."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @property
    def link_shape(self) -> Shape:
        """The batch axes of its fields, which broadcast against the channel's."""
        shapes = {name: np.shape(getattr(self, name)) for name in self.per_link}
        leading = {n: s[: max(len(s) - self.per_link[n], 0)] for n, s in shapes.items()}
        return checks.batch_shape(**leading)

    def at(self, batch: Shape, index: tuple[Any, ...]) -> Self:
        """The part for the links at `index` of this batch."""
        picked = {}
        for name, axes in self.per_link.items():
            if (array := np.array(getattr(self, name))).ndim > axes:
                spread = np.broadcast_to(array, batch + array.shape[array.ndim - axes :])
                picked[name] = spread[(*index, *[slice(None)] * axes)]
        return dataclasses.replace(self, **picked)  # type: ignore[type-var]

    @property
    def caption(self) -> str:
        """What tables and plots call it. The command line takes the same text."""
        defaults = {f.name: f.default for f in dataclasses.fields(self)}  # type: ignore[arg-type]
        changed = [
            f"{name}={value.caption if isinstance(value, Part) else value}"
            for name, value in self.options.items()
            if _plain(value) != _plain(defaults[name])
        ]
        return self.name if self == self.default else f"{self.title}({', '.join(changed)})"

    def describe(self) -> dict[str, Any] | None:
        """Its name and its options, as plain values. The default parts give None."""
        if type(self) is type(self.default):
            return None
        return {"name": self.name} | {name: _plain(value) for name, value in self.options.items()}

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        """The part of this class whose description has these options."""

        def restored(value: Any) -> Any:
            if isinstance(value, dict) and value.keys() == {"items"}:
                return dict(restored(value["items"]))
            if isinstance(value, dict):
                return cls.from_description(value) if "name" in value else complex(**value)
            return tuple(map(restored, value)) if isinstance(value, list) else value

        return cls(**{name: restored(value) for name, value in options.items()})

    @classmethod
    def from_description(cls, description: dict[str, Any] | None) -> Self:
        """The inverse of `describe`."""
        if not description:
            return cls.resolve(None)
        options = dict(description)
        if (name := options.pop("name", None)) not in list(cls.registry):  # It may be unhashable.
            raise ValueError(
                f"the {cls.kind} {name!r} is not among {cls.names()}: import the module that "
                "defines it, or upgrade fastris"
            )
        return cls.registry[name].from_options(options)
