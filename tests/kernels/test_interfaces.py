"""A part has the methods that it implements or inherits, and any other is refused by name."""

from typing import NamedTuple

import pytest

from fastris_kernels.compiler.interfaces import MissingMethodError, implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.surfaces.interface import accept, make_exact, new_surface
from tests.support import output_of


class Forgetful(NamedTuple):
    size: int


class Complete(NamedTuple):
    size: int


inherits(Forgetful, make_exact)


@implements(accept, Complete)
def _accept(surface):
    return surface.size


inherits(Complete, make_exact, accept)


@kernel
def finish(surface):
    return make_exact(surface) + accept(surface)


def test_an_implemented_method_wins_over_an_inherited_one():
    assert finish(Complete(7)) == 7


def test_a_forgotten_method_is_named_with_its_class():
    with pytest.raises(MissingMethodError, match="Forgetful lacks the method accept of"):
        finish(Forgetful(7))


def test_a_method_with_no_body_cannot_be_inherited():
    with pytest.raises(MissingMethodError, match="Forgetful must implement new_surface"):
        inherits(Forgetful, new_surface)


def test_methods_are_found_alike_uncompiled():
    code = """
        from tests.kernels import test_interfaces as tests
        tests.test_a_forgotten_method_is_named_with_its_class()
        print(tests.finish(tests.Complete(7)))
    """
    assert int(output_of(code=code, NUMBA_DISABLE_JIT=1)) == 7
