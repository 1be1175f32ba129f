"""`Channel`: a link or a batch of links, checked once and then read-only."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris.arguments import cascade, checks, points, shapes, slips, units
from fastris.arguments.checks import Complex
from fastris.engine.stacks import Stack, distinct
from fastris.limits import check_sizes, require_memory

Shape = tuple[int, ...]
Sizes = tuple[int, int, int, bool]  # Nt, Nr, N, and whether it is cascaded.


def _own(name: str, array: NDArray[Any], core: int = 2) -> Complex:
    return checks.finite_copy(name, distinct(array, core))


def _direct(h_dir: NDArray[Any] | None, n_rx: int, n_tx: int) -> Complex:
    return np.zeros((n_rx, n_tx), complex) if h_dir is None else _own("h_dir", h_dir)


class Channel:
    """A MIMO link helped by a surface, or a batch of them: ``Z = h_dir + h2 diag(theta) h1``.

    There are Nt transmit antennas, Nr receive antennas and N elements. Path loss is inside the
    matrices, and nothing is conjugated. Leading axes are the batch and broadcast, so one `h1` may
    serve many users and is then held once. The channel keeps its own copy of the numbers.

    Parameters
    ----------
    h_dir : (..., Nr, Nt) array_like or None
        Transmitter to receiver. None is a blocked link, and reads back as zeros.
    h1 : (..., N, Nt) array_like
        Transmitter to surface.
    h2 : (..., Nr, N) array_like
        Surface to receiver.

    Warns
    -----
    InputWarning
        If the shapes look like a batch of vectors, or like `h1` and `h2` swapped.

    Examples
    --------
    >>> import numpy as np
    >>> users = Channel(None, np.ones((64, 8)), np.ones((10, 4, 64)))
    >>> users
    Channel(batch_shape=(10,), n_tx=8, n_rx=4, n_ris=64)
    >>> users[3].h2.shape
    (4, 64)
    """

    __slots__ = ("_batch", "_from_slices", "_given", "_reading", "_sizes", "_stacks")

    _batch: Shape
    _sizes: Sizes
    _from_slices: bool  # Then any h1 and h2 are right only in their product for each element.
    _reading: dict[str, Any] | None  # The arguments of `load` that give it, if it is from a file.
    _given: tuple[Shape, ...]  # The batch axes that each matrix shows.
    # As `fastris_kernels.job.Job` takes them: if cascaded, the slices as h1 and no rows in h2.
    _stacks: tuple[Stack, ...]

    def __init__(self, h_dir: ArrayLike | None, h1: ArrayLike, h2: ArrayLike) -> None:
        slips.warn_of_parts(2, h_dir=h_dir, h1=h1, h2=h2)
        if doubt := self._check_and_hold(h_dir, h1, h2):
            slips.warn(doubt)

    def _check_and_hold(self, h_dir: ArrayLike | None, h1: ArrayLike, h2: ArrayLike) -> str:
        """Returns the slip that the shapes suggest, if any."""
        direct = None if h_dir is None else checks.numeric("h_dir", h_dir, ("Nr", "Nt"))
        h1, h2 = checks.numeric("h1", h1, ("N", "Nt")), checks.numeric("h2", h2, ("Nr", "N"))
        direct_shape = None if direct is None else direct.shape
        if not shapes.fits(direct_shape, h1.shape, h2.shape):
            raise ValueError(shapes.mismatch(direct_shape, h1.shape, h2.shape))
        (n_ris, n_tx), n_rx = h1.shape[-2:], h2.shape[-2]
        check_sizes(n_tx, n_rx, n_ris)
        given = [direct_shape[:-2] if direct_shape else (), h1.shape[:-2], h2.shape[:-2]]
        doubt = shapes.doubt(direct_shape, h1.shape, h2.shape)
        try:
            batch = checks.batch_shape(h_dir=given[0], h1=given[1], h2=given[2])
        except ValueError as error:
            raise ValueError(f"{error}. {doubt}" if doubt else str(error)) from None
        given[0] = batch if direct is None else given[0]
        self._hold([_direct(direct, n_rx, n_tx), _own("h1", h1), _own("h2", h2)], given, batch)
        return doubt

    def _hold(self, arrays: list[Complex], given: list[Shape], batch: Shape) -> None:
        h_dir, h1, h2 = arrays
        self._stacks = Stack.of(h_dir, 2), Stack.of(h1, 2), Stack.of(h2, 2)
        self._sizes = h_dir.shape[-1], h_dir.shape[-2], h1.shape[-2], not h2.shape[-2]
        self._given, self._batch, self._reading = tuple(given), batch, None
        self._from_slices = self._sizes[3]

    @classmethod
    def _adopt(
        cls,
        arrays: list[Complex],
        batch: Shape,
        given: list[Shape] | None = None,
        from_slices: bool = False,
    ) -> "Channel":
        """A channel over arrays that are known to be sound and that nobody else writes to."""
        channel = cls.__new__(cls)
        channel._hold([distinct(array, 2) for array in arrays], given or [batch] * 3, batch)
        channel._from_slices |= from_slices
        return channel

    @classmethod
    def from_cascaded(cls, h_dir: ArrayLike | None, cascaded: ArrayLike) -> "Channel":
        """The link ``Z = h_dir + sum_l theta_l cascaded[l]``, as channel estimation gives it.

        If every slice has rank one, to the precision of its dtype, the slices are factored and the
        result is an ordinary channel. Otherwise they are kept, and solved, exactly as given.

        Parameters
        ----------
        h_dir : (..., Nr, Nt) array_like or None
            Transmitter to receiver. None blocks it.
        cascaded : (..., N, Nr, Nt) array_like
            Each element's path from the transmitter to the receiver.

        Examples
        --------
        >>> import numpy as np
        >>> Channel.from_cascaded(None, np.ones((16, 2, 3))).is_cascaded
        False
        >>> Channel.from_cascaded(None, [np.eye(2)] * 16).is_cascaded
        True
        """
        slips.warn_of_parts(2, h_dir=h_dir)
        slips.warn_of_parts(3, cascaded=cascaded)
        h_dir, cascaded = checks.without_tensors(h_dir), checks.without_tensors(cascaded)
        channel = cls._of_slices(h_dir, cascaded)
        direct_shape = None if h_dir is None else np.shape(h_dir)
        if doubt := shapes.cascaded_doubt(direct_shape, np.shape(cascaded)):
            slips.warn(doubt)
        return channel

    @classmethod
    def _from_file(cls, arrays: dict[str, Any], reading: dict[str, str]) -> "Channel":
        """The channel of matrices by role, whose axes are known and so raise no doubts."""
        if "cascaded" in arrays:
            channel = cls._of_slices(arrays.get("h_dir"), arrays["cascaded"])
        else:
            channel = cls.__new__(cls)
            channel._check_and_hold(arrays.get("h_dir"), arrays["h1"], arrays["h2"])
        channel._reading = reading
        return channel

    @classmethod
    def _of_slices(cls, h_dir: ArrayLike | None, cascaded: ArrayLike) -> "Channel":
        direct = None if h_dir is None else checks.numeric("h_dir", h_dir, ("Nr", "Nt"))
        slices = checks.numeric("cascaded", cascaded, ("N", "Nr", "Nt"))
        n_ris, n_rx, n_tx = slices.shape[-3:]
        if direct is not None and direct.shape[-2:] != (n_rx, n_tx):
            last = direct.shape[-2:] == (n_ris, n_rx)
            hint = ": the element axis looks to be last" if last else ""
            raise ValueError(
                "h_dir must be (..., Nr, Nt) and cascaded (..., N, Nr, Nt), got h_dir "
                f"{direct.shape} and cascaded {slices.shape}{hint}"
            )
        check_sizes(n_tx, n_rx, n_ris)
        leading = () if direct is None else direct.shape[:-2]
        batch = checks.batch_shape(h_dir=leading, cascaded=slices.shape[:-3])
        precision = np.finfo(np.float32 if checks.is_single(slices) else float)
        owned = _own("cascaded", slices, 3)
        factors = cascade.factor(owned, float(precision.eps)) or (
            owned.reshape(*owned.shape[:-2], n_rx * n_tx),
            np.zeros((0, n_ris), complex),
        )
        given = [batch if direct is None else leading, slices.shape[:-3], slices.shape[:-3]]
        return cls._adopt([_direct(direct, n_rx, n_tx), *factors], batch, given, True)

    @staticmethod
    def from_taps(
        h_dir: ArrayLike | None,
        h1: ArrayLike | None = None,
        h2: ArrayLike | None = None,
        cascaded: ArrayLike | None = None,
        subcarriers: int | None = None,
    ) -> "Channel":
        """A wideband link from its impulse responses, for the objective `Wideband`.

        Each hop gets its own unnormalised DFT, so the two convolve. The last batch axis of the
        result is the subcarriers, which are formed only if they are asked for.

        Parameters
        ----------
        h_dir : (..., taps, Nr, Nt) array_like or None
            Transmitter to receiver. Each array has its own number of taps.
        h1 : (..., taps, N, Nt) array_like, optional
            Transmitter to surface.
        h2 : (..., taps, Nr, N) array_like, optional
            Surface to receiver.
        cascaded : (..., taps, N, Nr, Nt) array_like, optional
            Each element's path, in place of `h1` and `h2`.
        subcarriers : int
            S, at least the taps of each array.

        Examples
        --------
        >>> import numpy as np
        >>> Channel.from_taps(None, np.ones((3, 16, 2)), np.ones((5, 1, 16)), subcarriers=64)
        Channel(batch_shape=(64,), n_tx=2, n_rx=1, n_ris=16)
        """
        from fastris.taps import TapChannel

        slips.warn_of_parts(3, h_dir=h_dir, h1=h1, h2=h2)
        slips.warn_of_parts(4, cascaded=cascaded)
        given = {"h_dir": h_dir, "h1": h1, "h2": h2, "cascaded": cascaded}
        return TapChannel(
            {n: array for n, array in given.items() if array is not None}, subcarriers
        )

    @property
    def batch_shape(self) -> Shape:
        """The leading axes; ``()`` for a single link."""
        return self._batch

    @property
    def n_tx(self) -> int:
        """Nt, the transmit antennas."""
        return self._sizes[0]

    @property
    def n_rx(self) -> int:
        """Nr, the receive antennas."""
        return self._sizes[1]

    @property
    def n_ris(self) -> int:
        """N, the elements."""
        return self._sizes[2]

    @property
    def is_cascaded(self) -> bool:
        """Whether some slice has a rank above one, so that there is no `h1` and `h2`."""
        return self._sizes[3]

    def _matrix(self, position: int) -> Complex:
        if position and self.is_cascaded:
            raise AttributeError("slices of a rank above one have no h1 and h2; use .cascaded")
        return self._stacks[position].spread(self._given[position])

    @property
    def h_dir(self) -> Complex:
        """(..., Nr, Nt), transmitter to receiver."""
        return self._matrix(0)

    @property
    def h1(self) -> Complex:
        """(..., N, Nt), transmitter to surface."""
        return self._matrix(1)

    @property
    def h2(self) -> Complex:
        """(..., Nr, N), surface to receiver."""
        return self._matrix(2)

    @property
    def cascaded(self) -> Complex:
        """(..., N, Nr, Nt), each element's path."""
        if self.is_cascaded:
            flat = self._stacks[1].spread(self._given[1])
            return flat.reshape(*flat.shape[:-1], self.n_rx, self.n_tx)
        columns, rows = self.h2.swapaxes(-1, -2)[..., None], self.h1[..., None, :]
        require_memory(16 * np.broadcast(columns, rows).size, "the cascaded channel")
        return columns * rows

    def without_direct_link(self) -> "Channel":
        """The same links with `h_dir` zero.

        Examples
        --------
        >>> Channel([[2]], [[1]], [[1]]).without_direct_link().h_dir
        array([[0.+0.j]])
        """
        surface = [stack.spread(stack.leading) for stack in self._stacks[1:]]
        arrays = [_direct(None, self.n_rx, self.n_tx), *surface]
        return self._adopt(arrays, self._batch, [self._batch, *self._given[1:]], self._from_slices)

    def with_errors(self, nmse: float | str, seed: int | None = 0) -> "Channel":
        """An estimate of the channel: imperfect CSI, with complex Gaussian errors.

        Parameters
        ----------
        nmse : float or str
            The errors' variance over the mean power of each link's matrix: linear, or text in dB.
            A matrix of zeros stays zero. A cascaded channel gets its errors on the slices, which
            then have a rank above one unless an end has one antenna.
        seed : int or None
            Every link has its own draw.

        Examples
        --------
        >>> import numpy as np
        >>> true = Channel(None, np.ones((400, 8)), np.ones((1, 400)))
        >>> round(float(np.var(true.with_errors("-10 dB").h1)), 2)
        0.1
        """
        variance = checks.positive("nmse", units.ratio("nmse", nmse), or_zero=True)
        return self._with_errors(variance, checks.seed(seed), 0)

    def _with_errors(self, variance: float, seed: int, first: int) -> "Channel":
        """Draws are numbered along the first batch axis, from `first`."""
        truths = [stack.spread(self._batch) for stack in self._stacks]
        if self._from_slices:  # Its h1 and h2 are our own factors, and errors in both would add up.
            slices = np.broadcast_to(self.cascaded, (*self._batch, *self.cascaded.shape[-3:]))
            truths[1:] = [slices.reshape(*slices.shape[:-2], self.n_rx * self.n_tx)]
        rows = self._batch[0] if self._batch else 1
        edges = np.cumsum([0, *(true.size // max(rows, 1) for true in truths)])
        drawn = points.draw_for_each(
            lambda rng: rng.standard_normal(2 * edges[-1]).view(complex),
            range(first, first + rows),
            seed,
            points.ESTIMATE_STREAM,
        )
        arrays = []
        for true, start, stop in zip(truths, edges, edges[1:], strict=False):
            largest = abs(true).max((-2, -1), keepdims=True, initial=1e-300)
            power = np.square(abs(true / largest)).sum((-2, -1), keepdims=True)
            size = largest * np.sqrt(variance / 2 * power / max(math.prod(true.shape[-2:]), 1))
            arrays.append(true + size * drawn[:, start:stop].reshape(true.shape))
        if self._from_slices:
            return Channel._of_slices(arrays[0], arrays[1].reshape(slices.shape))
        return Channel._adopt(arrays, self._batch)

    def __len__(self) -> int:
        if not self._batch:
            raise TypeError("a single link has no length")
        return self._batch[0]

    def __iter__(self) -> Iterator["Channel"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> "Channel":
        """The links at `index`, which applies to the batch axes alone."""
        if type(index) is int and len(self._batch) == 1:  # The loop over a batch, kept quick.
            if not -self._batch[0] <= index < self._batch[0]:
                raise IndexError(f"index {index} is outside a batch of {self._batch[0]} links")
            link = object.__new__(Channel)
            link._stacks = tuple([stack.item(index) for stack in self._stacks])
            link._sizes, link._given, link._batch = self._sizes, ((), (), ()), ()
            link._reading, link._from_slices = None, self._from_slices
            return link
        batch = np.shape(np.broadcast_to(False, self._batch)[index])
        index = (*(index if isinstance(index, tuple) else [index]), slice(None), slice(None))
        arrays = [
            stack.items[0] if len(stack.items) == 1 else stack.spread(self._batch)[index]
            for stack in self._stacks
        ]
        return self._adopt(arrays, batch, None, self._from_slices)

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = [stack.spread(stack.leading) for stack in self._stacks]
        return self._adopt, (arrays, self._batch, list(self._given), self._from_slices)

    def __repr__(self) -> str:
        sizes = f"n_tx={self.n_tx}, n_rx={self.n_rx}, n_ris={self.n_ris}"
        return f"Channel(batch_shape={self._batch}, {sizes})"


def require_channel(channel: Any) -> Channel:
    """`channel`, if it is one."""
    if not isinstance(channel, Channel):
        raise TypeError(
            f"channel must be a fastris.Channel, got {type(channel).__name__}; make one with "
            "Channel(h_dir, h1, h2), fastris.load(path) or Scenario().sample(n)"
        )
    return channel
