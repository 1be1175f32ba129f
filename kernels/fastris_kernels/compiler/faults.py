"""Who is to blame when a kernel does not compile: a line of its source, or Numba's version."""

import contextlib
import dis
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from numba import TypingError

from fastris_kernels.compiler.internals import has_moved


@contextlib.contextmanager
def blaming_the_caller(function: Any) -> Iterator[None]:
    """Make a call with the wrong arguments an error of Numba's, which adds its file and line."""
    try:
        yield
    except (AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
        if has_moved(error):
            raise
        raise TypingError(f"{function.__name__} cannot take these arguments: {error}") from error


def _line_of(name: str | None, function: Callable[..., Any]) -> int | None:
    for instruction in dis.get_instructions(function):
        if instruction.argval == name and instruction.positions:
            return instruction.positions.lineno
    return None


def located(error: Exception, function: Callable[..., Any]) -> Exception:
    """The error from compiling `function`. Numba gives no line for an unknown name, so we do."""
    if isinstance(error, TypingError) and error.loc and error.loc.filename not in str(error):
        error.patch_message(f'{error}\n\nFile "{error.loc.filename}", line {error.loc.line}')
    in_module = isinstance(error, AttributeError) and isinstance(error.obj, ModuleType)
    if in_module and (line := _line_of(getattr(error, "name", None), function)):
        return TypingError(f'{error}\n\nFile "{function.__code__.co_filename}", line {line}')
    return error
