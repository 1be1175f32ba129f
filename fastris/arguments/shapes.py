"""Whether three matrices make a link, and if not, the slip that most likely explains it."""

from collections.abc import Iterator

Shape = tuple[int, ...]

RULE = "h_dir must be (..., Nr, Nt), h1 (..., N, Nt) and h2 (..., Nr, N)"


def fits(h_dir: Shape | None, h1: Shape, h2: Shape) -> bool:
    """Whether the last two axes of each agree."""
    return h1[-2] == h2[-1] and (h_dir is None or h_dir[-2:] == (h2[-2], h1[-1]))


def _flip(shape: Shape) -> Shape:
    return (shape[-1], shape[-2])


def _causes(h_dir: Shape | None, h1: Shape, h2: Shape) -> Iterator[str]:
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


def mismatch(h_dir: Shape | None, h1: Shape, h2: Shape) -> str:
    """The message for shapes that do not fit."""
    got = f"h1 {h1} and h2 {h2}" if h_dir is None else f"h_dir {h_dir}, h1 {h1} and h2 {h2}"
    causes = "; or ".join(_causes(h_dir, h1, h2))
    return f"{RULE}, got {got}" + (f": {causes}" if causes else "")
