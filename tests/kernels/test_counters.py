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
    # Some defaults of the interfaces are for steps that their surfaces never take.
    apart = ("operations.", "capacities.", "few_taps.", "lapack.", "interface.")
    assert [n for n in findings["idle"] if not n.startswith(apart)] == ["pgm.automatic_scales"]


def test_compiled_kernels_count_the_same(findings):
    steady = findings["totals"].index(None)
    assert audit.totals(every_problem=False)[:steady] == findings["totals"][:steady]


@pytest.mark.parametrize(
    ("file", "line", "mistake", "culprit"),
    [
        ("algebra/products.py", "4 * len(x)", "len(x)", "_four_products"),
        ("algebra/eigen.py", "count += 2 * m + 1", "count += 2 * m", "eigenvectors"),
    ],
)
@pytest.mark.slow
@pytest.mark.rebuild
def test_a_wrong_counter_line_is_caught(tmp_path, file, line, mistake, culprit):
    copy = shutil.copytree(
        SOURCE, tmp_path / SOURCE.name, ignore=shutil.ignore_patterns("__pycache__")
    )
    text = (copy / file).read_text(encoding="utf-8")
    assert text.count(line) == 1
    (copy / file).write_text(text.replace(line, mistake), encoding="utf-8")
    assert f"{Path(file).stem}.{culprit}" in run_audit(PYTHONPATH=tmp_path)["wrong"]
