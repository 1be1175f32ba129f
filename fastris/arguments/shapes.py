"""Whether three matrices make a link, and if not, the mistake that most likely explains it."""

from collections.abc import Iterator
from typing import NamedTuple

Shape = tuple[int, ...]


class Sizes(NamedTuple):
    """Those of one link."""

    n_tx: int
    n_rx: int
    n_ris: int
    is_cascaded: bool  # Whether some slice has a rank above one


RULE = "h_dir must be (..., Nr, Nt), h1 (..., N, Nt) and h2 (..., Nr, N)"


def fits(h_dir: Shape | None, h1: Shape, h2: Shape) -> bool:
    """Whether the last two axes of each agree."""
    return h1[-2] == h2[-1] and (h_dir is None or h_dir[-2:] == (h2[-2], h1[-1]))


def _flip(shape: Shape) -> Shape:
    return (shape[-1], shape[-2])


def _causes(h_dir: Shape | None, h1: Shape, h2: Shape) -> Iterator[str]:
    if _has_elements_in_batch(h1, h2):
        yield (
            "for Sionna's six axes, give its Paths to fastris.from_sionna, or pass "
            "np.moveaxis(h[:, :, 0, :, 0], -1, 1) for each matrix h"
        )
    if fits(h_dir, h2, h1):
        yield "h1 and h2 look swapped: h1 goes from the transmitter to the surface"
    for flips in range(1, 4 if h_dir is None else 8):
        direct = _flip(h_dir) if h_dir and flips & 4 else h_dir
        if fits(direct, _flip(h1) if flips & 2 else h1, _flip(h2) if flips & 1 else h2):
            names = [name for bit, name in ((4, "h_dir"), (2, "h1"), (1, "h2")) if flips & bit]
            verb = "looks" if len(names) == 1 else "look"
            yield (
                f"{' and '.join(names)} {verb} transposed; many papers "
                "store the conjugate transpose, and shapes cannot tell whether yours does"
            )
            break
    if max(len(h1), len(h2)) > 2 and fits(h_dir and h_dir[:2], h1[:2], h2[:2]):
        yield "the batch axis looks to be last, and belongs first"


def _is_batch_of_vectors(vectors: Shape, matrices: Shape) -> bool:
    """Whether all but the last axis of `vectors` lines up with the batch of `matrices`."""
    pairs = list(zip(vectors[-2::-1], matrices[-3::-1], strict=False))
    return (
        len(matrices) > len(vectors)
        and all(a == b or 1 in (a, b) for a, b in pairs)
        and any(a == b > 1 for a, b in pairs)
    )


def _has_elements_in_batch(h1: Shape, h2: Shape) -> bool:
    """Whether the axes are Sionna's: receivers, rx, transmitters, tx, time steps, subcarriers."""
    return min(len(h1), len(h2)) >= 6 and h1[-5] == h2[-3] > 1 and h1[-2] == 1


def warning_about_hops(h_dir: Shape | None, h1: Shape, h2: Shape) -> str:
    """For shapes that fit, the mistake that explains them better than the link that they make."""
    (n_ris, n_tx), n_rx = h1[-2:], h2[-2]
    if _has_elements_in_batch(h1, h2):
        return (
            f"h1 {h1} and h2 {h2} are read as a batch of links of one element. If these are "
            f"Sionna's six axes, for a surface of {h1[-5]} elements, pass h[:, :, 0, :, 0, 0] for "
            "each matrix h, or give its Paths to fastris.from_sionna"
        )
    if h_dir is None and n_tx == n_rx > max(4 * n_ris, 31):
        return (
            f"h1 {h1} and h2 {h2} make a link of {n_tx} x {n_rx} antennas and {n_ris} elements: "
            "are they swapped? If not, pass zeros as h_dir to say so"
        )
    if _is_batch_of_vectors(h2, h1) and len(h_dir or ()) <= len(h2):
        return (
            f"h2 {h2} is read as one receiver with {n_rx} antennas, though h1 {h1} is a batch. For "
            "a batch of single-antenna users, pass h2[..., None, :] and h_dir[..., None, :]; for "
            "one receiver, h2[..., None, :, :]"
        )
    direct_too = h_dir is None or (len(h_dir) <= len(h1) and n_rx == n_tx)
    if _is_batch_of_vectors(h1, h2) and n_tx == n_ris and direct_too:
        return (
            f"h1 {h1} is read as one transmitter with {n_tx} antennas, though h2 {h2} is a batch. "
            "For a batch of single-antenna transmitters, pass h1[..., None] and h_dir[..., None]; "
            "for one transmitter, h1[..., None, :, :]"
        )
    return ""


def warning_about_cascaded(h_dir: Shape | None, cascaded: Shape) -> str:
    """Likewise for cascaded slices, whose axes only a direct link can confirm."""
    n_ris, n_rx, n_tx = cascaded[-3:]
    if h_dir is None and len(cascaded) == 3 and max(n_rx, n_tx) > max(2 * n_ris, 31):
        return (
            f"cascaded {cascaded} is read as {n_ris} elements, Nr={n_rx} and Nt={n_tx}. For a "
            "batch of single-antenna users, pass cascaded[..., None, :]; if the elements are last, "
            "np.moveaxis(cascaded, -1, 0); and if it is right, zeros as h_dir"
        )
    return ""


def mismatch(h_dir: Shape | None, h1: Shape, h2: Shape) -> str:
    """The message for shapes that do not fit."""
    got = f"h1 {h1} and h2 {h2}" if h_dir is None else f"h_dir {h_dir}, h1 {h1} and h2 {h2}"
    causes = "; or ".join(_causes(h_dir, h1, h2))
    return f"{RULE}, got {got}" + (f": {causes}" if causes else "")
