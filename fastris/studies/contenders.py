"""The methods that a sweep compares: solvers, baselines and the user's own algorithms."""

import inspect
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fastris.arguments.checks import spelling
from fastris.methods import DEFAULTS, Method, resolve
from fastris.studies.own_code import Function

NO_SURFACE, RANDOM_PHASES, UPPER_BOUND = BASELINES = "no_surface", "random_phases", "upper_bound"


class Contender(NamedTuple):
    """A method, and what the table calls it."""

    label: str
    method: Method | Function | str

    @property
    def key(self) -> str:
        """What a checkpoint knows it by."""
        if isinstance(self.method, Function):
            return json.dumps(["function", self.label])
        if isinstance(self.method, str):
            return json.dumps([self.method])
        return json.dumps([self.method.name, vars(self.method)], sort_keys=True)


def _find(given: Any) -> Method | Function | str:
    if isinstance(given, str):
        known: dict[str, Any] = {spelling(name): name for name in BASELINES} | DEFAULTS
        if spelling(given) not in known:
            names = ", ".join(map(repr, [*DEFAULTS, *BASELINES]))
            raise ValueError(f"a method must be one of {names}, got {given!r}")
        return known[spelling(given)]
    if not callable(given) or isinstance(given, type):
        return resolve(given)
    try:
        inspect.signature(given).bind(None, None, None)
    except TypeError as error:
        raise TypeError(
            f"the method {Function(given).name} is called as (channel, power, noise): {error}"
        ) from None
    return Function(given)


def _label(method: Method | Function | str) -> str:
    if isinstance(method, str | Function):
        return method if isinstance(method, str) else method.name
    default = vars(DEFAULTS[method.name])
    changed = [
        f"{name}={value!r}" for name, value in vars(method).items() if value != default[name]
    ]
    return f"{method.name}({', '.join(changed)})" if changed else method.name


def contenders(methods: Any) -> tuple[Contender, ...]:
    """Those of the argument `methods`."""
    if isinstance(methods, Mapping):
        found = [Contender(str(label), _find(method)) for label, method in methods.items()]
    else:
        several = isinstance(methods, Iterable) and not isinstance(methods, str)
        found = [Contender(_label(m), m) for m in map(_find, methods if several else [methods])]
    labels = [each.label for each in found]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(
            f"methods must list one or more different methods, got {labels}; a dict gives each "
            "its own label"
        )
    return tuple(found)
