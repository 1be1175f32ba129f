"""Groups of flags that several commands share, each of which reaches a command as one argument."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

Command = Callable[..., None]


def expanding(
    name: str, make: Callable[..., Any], flags: Iterable[inspect.Parameter] | None = None
) -> Callable[[Command], Command]:
    """Replace a command's parameter by flags, from which `make` makes it: by default, its own."""
    added = list(inspect.signature(make).parameters.values() if flags is None else flags)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**options: Any) -> None:
            made = make(**{flag.name: options.pop(flag.name) for flag in added})
            command(**options, **{name: made})

        own = inspect.signature(command).parameters.values()
        listed = [flag for each in own for flag in (added if each.name == name else [each])]
        parameters = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in listed]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
