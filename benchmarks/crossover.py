"""Where BLAS and LAPACK overtake the hand loops: `python -m benchmarks.crossover`."""

import numpy as np

from benchmarks.quick import cut
from benchmarks.suites.cases import gaussian
from benchmarks.timing import duration, markdown, prepare, race
from fastris_kernels.algebra import eigen, lapack
from fastris_kernels.algebra.entrywise import copy, transfer
from fastris_kernels.algebra.products import add_inner_products, multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Array
from fastris_kernels.simd.arena import complex_zeros


@kernel
def _repeat(task: int, times: int, source: Array, arena: Array) -> None:
    size = len(source)
    a, out = complex_zeros(arena, size, size), complex_zeros(arena, size, size)
    plain = eigen.new_eigen(arena, size)
    door = lapack.new_lapack(arena, size if task == 1 else 0)
    work = eigen.Eigen(plain[0], plain[1], plain[2], plain[3], plain[4], plain[5], door)
    transfer(source, a)
    for _ in range(times):
        if task < 2:
            copy(a, work.matrix)
            eigen.eigenvalues(work)
            eigen.eigenvectors(work, out)
        elif task == 2:
            multiply(a, a, out)
        else:
            add_inner_products(a, a, out)


def row(size: int) -> list[str]:
    a = gaussian(np.random.default_rng(0), size, size)
    a += a.conj().T
    times, arena = max(1, 2_000_000 // (size + 16) ** 3), np.zeros(24 * (size + 150) ** 2)

    def ours(task: int) -> None:
        arena[0] = 0
        _repeat(task, times, a, arena)

    def blas() -> None:
        for _ in range(times):
            a @ a

    ours(0)
    rivals = [*(lambda task=task: ours(task) for task in range(4)), blas]
    return [str(size), *(duration(t / times) for t in race(*rivals, rounds=3 if size > 300 else 9))]


if __name__ == "__main__":
    header = ["n", "Eigensolve, hand", "zheevd", "A B, hand", "A B^H, hand", "zgemm"]
    sizes = cut((4, 8, 16, 64, 128, 192, 256, 384, 512, 1024), (8, 16, 64))
    print(prepare(), end="\n\n")
    print(markdown(header, map(row, sizes)))
