"""The private names of Numba that no kernel can do without, and the error if one has moved.

Those that only save time are in `cache` and `callees`, which manage without them.
"""

import numba

TESTED = "0.61 and 0.68"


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
    "infer_global",
    "pack_array",
    "pointer_add",
    "signature",
    "unsupported",
]
