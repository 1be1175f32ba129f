"""Recovering h1 and h2 from a cascaded channel whose slices all have rank one."""

import numpy as np

from fastris.arguments.checks import Complex

#: Slices are tested in blocks of about this many entries, which bounds the extra memory.
_BLOCK = 2**18


def factor(cascaded: Complex, precision: float) -> tuple[Complex, Complex] | None:
    """h1 and h2 with `cascaded[..., l, :, :] = h2[..., :, l] h1[..., l, :]`, or None.

    They must give back every entry to within a few times `precision` of its slice's largest.
    """
    *leading, n_ris, n_rx, n_tx = cascaded.shape
    slices = cascaded.reshape(-1, n_rx, n_tx)
    rows, columns = np.empty((len(slices), n_tx), complex), np.empty((len(slices), n_rx), complex)
    step = max(1, _BLOCK // (n_rx * n_tx))
    for start in range(0, len(slices), step):
        block = slices[start : start + step]
        each = np.arange(len(block))
        r, t = np.divmod(np.abs(block).reshape(len(block), -1).argmax(axis=1), n_tx)
        pivot = block[each, r, t]
        size = np.abs(pivot)
        row = block[each, r] / np.where(size > 1e-300, pivot, 1.0)[:, None]
        column = block[each, :, t]
        error = np.abs(block - column[:, :, None] * row[:, None, :]).max(axis=(1, 2))
        if (error > 16 * precision * size + 1e-300).any():
            return None
        rows[start : start + step], columns[start : start + step] = row, column
    h2 = columns.reshape(*leading, n_ris, n_rx).swapaxes(-1, -2)
    return rows.reshape(*leading, n_ris, n_tx), h2
