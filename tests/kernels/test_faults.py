"""A fault in a kernel's source is Numba's own error, and names the file and the line."""

import re
import runpy

import numba
import numpy as np
import pytest

from fastris_kernels.compiler.width import COMPILED

pytestmark = pytest.mark.skipif(not COMPILED, reason="uncompiled kernels raise Python's errors")

SOURCE = """
import math
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import evaluate
from fastris_kernels.simd import as_row, load, mul_add

@kernel
def twice(x):
    return 2 * x

@kernel
def faulty(values):
    return {}

@kernel
def caller(values):
    return faulty(values)

@kernel
def outermost(values):
    return caller(values)
"""
LINE = SOURCE.splitlines().index("    return {}") + 1


@pytest.mark.parametrize("entry", ["faulty", "outermost"])
@pytest.mark.parametrize(
    ("typo", "word"),
    [
        ("valeus[0]", "valeus"),
        ("values.shaep", "shaep"),
        ("math.sqr(values[0])", "sqr"),
        ("twice(values[0], 1)", "twice"),
        ("load(values)", "load"),
        ("as_row(1.0)", "as_row"),
        ("mul_add(1.0, 2.0)", "mul_add"),
        ("evaluate(1.0, values, 0.0)", "evaluate"),
    ],
)
def test_a_typo_is_not_blamed_on_the_version(tmp_path, typo, word, entry):
    path = tmp_path / "mine.py"
    path.write_text(SOURCE.format(typo))
    with pytest.raises(numba.NumbaError) as caught:
        runpy.run_path(str(path))[entry](np.ones(2))
    message = str(caught.value)
    assert word in message
    assert re.search(rf'mine\.py(", line | \(){LINE}\b', message)
    assert "tested with" not in message
