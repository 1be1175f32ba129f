"""Finding the few taps that given subcarriers came from, since those are quicker to solve on.

Each link is judged alone, so that its result does not depend on the rest of its batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments.checks import Complex
from fastris.arguments.stacks import Stack, frozen, picks
from fastris.arguments.taps import dft
from fastris.channel import Channel
from fastris.engine import runner
from fastris.limits import require_memory
from fastris_kernels.solvers import few_taps

#: So many entries of each matrix suggest its number of taps.
_PROBED = 3


class Found(NamedTuple):
    """Links with equally many taps."""

    links: NDArray[np.intp]  # Their numbers in the flattened batch
    direct: Complex  # (links, taps, Nr, Nt)
    cascaded: Complex  # (links, taps, N, Nr, Nt)


def _spectra(stack: Stack) -> Stack:
    """With a matrix of (S or 1, entries) for each link."""
    *leading, bands = stack.leading or (1,)
    count, rows, columns = stack.items.shape
    return Stack(stack.items.reshape(count // bands, bands, rows * columns), tuple(leading))


def _suggested_taps(spectra: Complex) -> NDArray[np.intp]:
    """For each item, the taps up to the last that a few of its entries have."""
    sizes = abs(np.fft.ifft(spectra[..., :: spectra.shape[-1] // _PROBED + 1], axis=1))
    present = (sizes > few_taps.ACCURACY * sizes.max(1, keepdims=True)).any(-1)
    return (present * np.arange(1, present.shape[-1] + 1)).max(-1, initial=1)


def find(channel: Channel, pays: Callable[[Any], Any], threads: int | None) -> list[Found]:
    """The links whose subcarriers come from a number of taps that `pays`."""
    (n_tx, n_rx, n_ris, _), subcarriers = channel.data.sizes, channel.batch_shape[-1]
    stacks = tuple(map(_spectra, channel.data.stacks))
    h_dir, h1, h2 = arrays = [stack.items for stack in stacks]
    chosen = picks(stacks, channel.batch_shape[:-1] or (1,))
    counts = np.stack([_suggested_taps(a)[n] for a, n in zip(arrays, chosen.T, strict=True)], 1)
    lengths = np.maximum(counts[:, 0], counts[:, 1] + counts[:, 2] - 1)
    paying, found = pays(lengths), []
    entries = (n_ris + 1) * n_rx * n_tx * int(lengths[paying].sum())
    require_memory(32 * entries, "the taps of the cascaded channel")
    for length in np.unique(lengths[paying]).tolist():
        links, transform = np.flatnonzero(lengths == length), dft(length, subcarriers)
        direct = np.zeros((len(links), length, n_rx, n_tx), complex)
        cascaded = np.zeros((len(links), length, n_ris, n_rx, n_tx), complex)
        exact = np.zeros(len(links), bool)
        spectra = few_taps.Spectra(
            h_dir=h_dir,
            h1=h1,
            h2=h2,
            picks=frozen(chosen[links]),
            counts=frozen(counts[links]),
            inverse=frozen(transform.conj() / subcarriers),
            forward=frozen(transform.T.copy()),
            direct=direct.reshape(len(links), -1),
            cascaded=cascaded.reshape(len(links), -1),
            exact=exact,
            n_ris=n_ris,
        )
        widths = tuple(array.shape[2] for array in arrays)
        task = runner.plain_task(few_taps.recover, 2 * length * subcarriers * sum(widths))
        runner.run(task, spectra, (length, subcarriers, widths), len(links), np.zeros(1), threads)
        if exact.any():
            kept = slice(None) if exact.all() else exact
            found.append(Found(links[kept], direct[kept], cascaded[kept]))
    return found
