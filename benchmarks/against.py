"""This tree against an earlier commit, on one thread: `python -m benchmarks.against COMMIT`.

Each runs in a process of its own. They take turns, and each counts at its least CPU time, which
other work on the computer hardly moves. Words after COMMIT keep the cases whose names hold any.
"""

import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

from benchmarks.quick import cut, few

#: How long the two take turns at each case.
SECONDS = cut(3, 0)


def _cases() -> dict[str, tuple[int, Callable[[], float]]]:
    """Each case's number of links, and a run that returns their mean rate."""
    import fastris
    from benchmarks.suites.cases import Case, drawn, rayleigh

    def batch(case: Case, **options: Any) -> Any:
        return len(case.channel), lambda: case.solve(threads=1, **options).rate.mean()

    def users(n_tx: int, number: int, links: int) -> Any:
        return batch(rayleigh(n_tx, number, 100, few(links), seed=7), objective="sum_rate")

    def one_by_one(case: Case, **options: Any) -> Any:
        links, solve = case.links(), fastris.solve
        return len(links), lambda: sum(solve(*link, **options).rate for link in links) / len(links)

    paper = drawn(fastris.Scenario(), few(200))
    return {
        "The paper's link, a call per link": one_by_one(paper),
        "The paper's link, in a batch": batch(paper),
        "Rayleigh 256x16, N = 128": batch(rayleigh(256, 16, 128, few(10))),
        "Rayleigh 64x64, N = 128": batch(rayleigh(64, 64, 128, few(6))),
        "Rayleigh 8x4, N = 4,096": batch(rayleigh(8, 4, 4096, few(200))),
        "4 users, Nt = 4, N = 100": users(4, 4, 1000),
        "64 users, Nt = 8, N = 100": users(8, 64, 8),
        "32 users, Nt = 32, N = 100": users(32, 32, 6),
        "64 users, Nt = 64, N = 100": users(64, 64, 2),
        "PGM, 50 iterations": one_by_one(paper, method="pgm", tol=0, max_iter=50),
    }


def _serve(folder: Path, pipe: Any) -> None:
    sys.path[:0] = [str(folder), str(folder / "kernels")]
    from threadpoolctl import threadpool_limits

    from benchmarks import waits

    threadpool_limits(1)
    cases = _cases() | waits.cases()
    pipe.send(list(cases))
    while name := pipe.recv():
        (links, run), began = cases[name], time.process_time()
        rate = run()
        pipe.send(((time.process_time() - began) / links, rate))


def _ask(pipe: Any, name: str) -> tuple[float, float]:
    pipe.send(name)
    return pipe.recv()


def compare(earlier: Path, words: Sequence[str] = ()) -> str:
    """A table of times and rates, against the tree in the folder `earlier`."""
    from benchmarks.timing import duration, is_wanted, markdown

    context, pipes, rows = multiprocessing.get_context("spawn"), [], []
    for folder in (earlier, Path(__file__).parent.parent):
        pipe, theirs = context.Pipe()
        context.Process(target=_serve, args=(folder, theirs), daemon=True).start()
        pipes.append(pipe)
    names, _ = (pipe.recv() for pipe in pipes)
    for name in names:
        if not is_wanted(name, words):
            continue
        best, end = [_ask(pipe, name) for pipe in pipes], time.monotonic() + SECONDS
        while time.monotonic() < end:
            best = [min(so_far, _ask(pipe, name)) for so_far, pipe in zip(best, pipes, strict=True)]
        (before, old_rate), (now, rate) = best
        ratio, rates = f"{before / now:.2f}x", f"{old_rate:.5f} / {rate:.5f}"
        rows.append([name, duration(before), duration(now), ratio, rates])
    for pipe in pipes:
        pipe.send("")
    return markdown(["Case", "Then", "Now", "Ratio", "Mean rates"], rows)


if __name__ == "__main__":
    command = ["git", "archive", sys.argv[1], "fastris", "kernels"]
    archive = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as unpacked, tarfile.open(fileobj=BytesIO(archive)) as tar:
        tar.extractall(unpacked, filter="data")
        print(compare(Path(unpacked), sys.argv[2:]))
