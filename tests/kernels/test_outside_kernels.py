"""The cache, for kernels and parts that a user's own modules define."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import output_of

FILES = {
    "settings.py": "GAIN = 2.0\n",
    "helpers.py": """
import settings
from fastris_kernels.compiler.jit import kernel

@kernel
def amplified(x):
    return settings.GAIN * x
""",
    "buffers.py": """
from typing import NamedTuple
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.objectives.interface import evaluate
from helpers import amplified

class Mine(NamedTuple):
    level: float

@implements(evaluate, Mine)
def _evaluate(mine, z, accuracy):
    return amplified(mine.level) + 0.0, 0
""",
    "part.py": """
from typing import NamedTuple
from buffers import Mine
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.objectives.interface import new_objective

class MyOptions(NamedTuple):
    level: float

@implements(new_objective, MyOptions)
def _new(options, arena, job):
    return Mine(options.level), 0
""",
    # Like a solver, this knows no part.
    "solver.py": """
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import evaluate, new_objective

@kernel
def rate(options):
    objective, _ = new_objective(options, 0, 0)
    return evaluate(objective, 0, 0.0)[0]

@kernel
def doubled(x):
    return x + x
""",
}
RATE = "solver.rate(part.MyOptions(3.0))"


@pytest.fixture
def run(tmp_path):
    """Gives an expression's value in a fresh process, and whether it had to compile."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(expression, before="import part"):
        code = (
            f"import solver, numba.core.event as event\n{before}\n"
            "with event.install_recorder('numba:compile') as compiles:\n"
            f"    print({expression}, bool(compiles.buffer))"
        )
        path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
        places = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": tmp_path / "cache"}
        return output_of(code=code, PYTHONDONTWRITEBYTECODE=1, **places).strip()

    return run


def test_the_key_covers_a_part_and_all_that_it_uses(run, tmp_path):
    assert (run(RATE), run(RATE)) == ("6.0 True", "6.0 False")
    (tmp_path / "buffers.py").write_text(FILES["buffers.py"].replace("+ 0.0", "+ 1.0"))
    assert run(RATE) == "7.0 True"
    (tmp_path / "settings.py").write_text("GAIN = 5.0\n")
    assert run(RATE) == "16.0 True"


def test_a_part_leaves_other_entries_alone_unless_it_replaces_one_of_ours(run):
    call = "solver.doubled(2)"
    assert (run(call, before=""), run(call)) == ("4 True", "4 False")
    replace = (
        "import buffers, fastris_kernels.objectives.capacity as capacity\n"
        "buffers.implements(buffers.evaluate, capacity.CapacityOptions)(lambda *_: (0.0, 0))"
    )
    assert run(call, before=replace) == "4 True"


def test_a_callee_compiled_before_a_change_is_not_stored_under_the_new_key(run):
    late = "import part, helpers, settings\n{}\nsettings.GAIN = 5.0"
    early = "solver.kernel(lambda x: helpers.amplified(x))(1.0)"
    run(RATE, before=late.format(early))
    assert run(RATE, before=late.format("")) == "15.0 True"


def test_processes_that_compile_at_once_keep_each_others_entries(run, tmp_path):
    # Each has read the index by the time that any writes it.
    in_step = f"""
import os, pathlib, time
from numba.core.caching import IndexDataCacheFile as Files
save, arrivals = Files._save_index, pathlib.Path({str(tmp_path)!r})
def save_together(*args):
    (arrivals / f"{{os.getpid()}}.here").touch()
    for _ in range(6000):
        if len(list(arrivals.glob("*.here"))) == 3:
            return save(*args)
        time.sleep(0.01)
Files._save_index = save_together
"""
    calls = [f"solver.doubled({value})" for value in ("2", "0.25", "1j")]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda call: run(call, before=in_step), calls))
    assert found == ["4 True", "0.5 True", "2j True"]
    assert run(", ".join(calls)) == "4 0.5 2j False"
