"""The private names of Numba that no kernel can do without, and the error if one has moved.

Those that only save time are in `cache` and `callees`, which manage without them.
"""

from types import ModuleType

import numba

TESTED = "0.61 and 0.68"


def _is_numbas(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] == "numba"


def has_moved(error: Exception) -> bool:
    """Whether the error says that Numba lacks a name, and not that a kernel is at fault."""
    if isinstance(error, ImportError):
        return _is_numbas(error.name)
    if not isinstance(error, AttributeError):
        return False
    if isinstance(error.obj, ModuleType):
        return _is_numbas(error.obj.__name__)
    if isinstance(error.obj, numba.types.Type):  # A kernel passed the wrong kind of argument.
        return False
    owner = error.obj if isinstance(error.obj, type) else type(error.obj)
    return any(_is_numbas(base.__module__) for base in owner.__mro__)


def unsupported(cause: Exception) -> ImportError:
    """The error for a Numba whose low-level interface is not the one that we know."""
    reason = next(iter(str(cause).strip().splitlines()), type(cause).__name__)
    return ImportError(
        f"the kernels cannot be compiled with Numba {numba.__version__} ({reason}); fastris is "
        f'tested with Numba {TESTED}, so run: pip install "numba==0.68.*"'
    )


try:
    from numba.core.cgutils import (
        alloca_once_value,
        do_boundscheck,
        get_or_insert_function,
        pack_array,
        pointer_add,
    )
    from numba.core.typing.templates import (
        AbstractTemplate,
        AttributeTemplate,
        infer_global,
        signature,
    )
except ImportError as error:
    raise unsupported(error) from error

__all__ = [
    "AbstractTemplate",
    "AttributeTemplate",
    "alloca_once_value",
    "do_boundscheck",
    "get_or_insert_function",
    "has_moved",
    "infer_global",
    "pack_array",
    "pointer_add",
    "signature",
    "unsupported",
]
