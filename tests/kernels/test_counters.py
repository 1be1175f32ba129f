import json
import shutil
from pathlib import Path

import pytest

import fastris_kernels
from tests.kernels import audit
from tests.support import output_of

SOURCE = Path(fastris_kernels.__file__).parent


def run_audit(**variables):
    return json.loads(output_of("-m", "tests.kernels.audit", NUMBA_DISABLE_JIT=1, **variables))


@pytest.fixture(scope="module")
def findings():
    return run_audit()


def test_every_counter_is_what_the_operands_saw(findings):
    assert findings["wrong"] == []


def test_the_audit_reaches_every_kernel_of_a_solve(findings):
    outside = {name for name in findings["idle"] if name.startswith(("operations.", "lapack."))}
    assert set(findings["idle"]) - outside == {"pgm.automatic_scales"}


def test_compiled_kernels_count_the_same(findings):
    # The last solve takes a path that rounding decides.
    assert audit.totals()[:-1] == findings["totals"][:-1]


@pytest.mark.parametrize(
    ("file", "line", "mistake", "culprit"),
    [
        (
            "algebra/products.py",
            "count += 4 * _TILE * inner",
            "count += 4 * inner",
            "add_inner_products",
        ),
        ("algebra/eigen.py", "count += 2 * m + 1", "count += 2 * m", "eigenvectors"),
    ],
)
def test_a_wrong_counter_line_is_caught(tmp_path, file, line, mistake, culprit):
    copy = shutil.copytree(
        SOURCE, tmp_path / SOURCE.name, ignore=shutil.ignore_patterns("__pycache__")
    )
    text = (copy / file).read_text(encoding="utf-8")
    assert text.count(line) == 1
    (copy / file).write_text(text.replace(line, mistake), encoding="utf-8")
    assert f"{Path(file).stem}.{culprit}" in run_audit(PYTHONPATH=tmp_path)["wrong"]
