"""`Channel`: a link or a batch of links, checked once and then read-only."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks, impedance, input_warnings, layers, paths, shapes, units
from fastris.arguments.checks import Complex
from fastris.arguments.shapes import Shape
from fastris.channel_data import ChannelData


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
    coupling : (..., N, N) array_like, optional
        S, whose entry (i, j) carries the wave that leaves element j to element i. Then
        ``Z = h_dir + h2 Theta (I - S Theta)^-1 h1``, with ``Theta = diag(theta)``. Mutual coupling
        is a dense S, which must be passive. A strictly lower block triangular S is recognised as
        layers in series, as `from_layers` makes them.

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
    >>> Channel(None, np.ones((2, 8)), np.ones((4, 2)), coupling=[[0, 0.1], [0.1, 0]])
    Channel(batch_shape=(), n_tx=8, n_rx=4, n_ris=2, coupled)
    """

    __slots__ = ("data",)

    #: For the package and its parts. Its fields may change between releases.
    data: ChannelData

    def __init__(
        self,
        h_dir: ArrayLike | None,
        h1: ArrayLike,
        h2: ArrayLike,
        *,
        coupling: ArrayLike | None = None,
    ) -> None:
        input_warnings.warn_of_parts(2, h_dir=h_dir, h1=h1, h2=h2)
        self.data, warning = ChannelData.of_matrices(h_dir, h1, h2)
        if coupling is not None:
            input_warnings.warn_of_parts(2, coupling=coupling)
            self.data = self.data.with_coupling_matrix(coupling)
        if warning:
            input_warnings.warn(warning)

    @classmethod
    def from_layers(
        cls, h_dir: ArrayLike | None, h1: Any, hops: Sequence[ArrayLike], h2: Any
    ) -> Channel:
        """Surfaces in series: a stacked metasurface, or double reflection.

        With two layers, ``Z = h_dir + h2 Theta_1 hops[0] Theta_0 h1``. In `theta` the layers follow
        each other, and N counts the elements of all. Leading axes are the batch and broadcast. A
        hop that skips a layer needs the `coupling` of `Channel`.

        Parameters
        ----------
        h_dir : (..., Nr, Nt) array_like or None
            Transmitter to receiver. None blocks it.
        h1 : (..., N_0, Nt) array_like, or list
            Transmitter to the first layer. A list has a matrix or None for each layer.
        hops : list of (..., N_k+1, N_k) array_like
            From each layer k to the next. An empty list leaves one ordinary surface.
        h2 : (..., Nr, N_last) array_like, or list
            The last layer to the receiver. A list has a matrix or None for each layer.

        Examples
        --------
        >>> import numpy as np
        >>> h1, hop, h2 = np.ones((16, 2)), np.ones((9, 16)), np.ones((1, 9))
        >>> Channel.from_layers(None, h1, [hop], h2)
        Channel(batch_shape=(), n_tx=2, n_rx=1, n_ris=25, layers=(16, 9))
        >>> Channel.from_layers(None, [h1, np.ones((9, 2))], [hop], [np.ones((1, 16)), h2]).h1.shape
        (25, 2)
        """
        input_warnings.warn_of_parts(2, h_dir=h_dir)
        joined = layers.join(h1, hops, h2)
        data, _ = ChannelData.of_matrices(h_dir, joined.h1, joined.h2)
        return channel_of(data.with_coupling(joined.coupling, hops=joined.hops_batch), cls)

    @classmethod
    def from_impedance(
        cls,
        z_rt: ArrayLike | None,
        z_it: ArrayLike,
        z_ri: ArrayLike,
        z_ii: ArrayLike,
        z0: float = 50,
    ) -> Channel:
        """The link ``Z = (z_rt - z_ri (z_ii + diag(z_load))^-1 z_it) / (2 z0)``, from impedances.

        The antennas at both ends are matched and uncoupled, and nothing acts back on a sender.
        An element's load gives ``theta = (z_load - z0) / (z_load + z0)``. The channel's `h_dir`
        includes what the surface scatters at ``theta = 0``, so it is not zero where `z_rt` is.

        Parameters
        ----------
        z_rt : (..., Nr, Nt) array_like or None
            Transmitter to receiver, in ohms like all others. None blocks it.
        z_it : (..., N, Nt) array_like
            Transmitter to surface.
        z_ri : (..., Nr, N) array_like
            Surface to receiver.
        z_ii : (..., N, N) array_like
            The elements' self and mutual impedances, such as those of `dipole_impedances`.
        z0 : float
            The reference impedance.

        Examples
        --------
        >>> link = Channel.from_impedance(None, [[10]], [[10]], [[75]])
        >>> link.coupling.real, link.h_dir.real
        (array([[0.2]]), array([[-0.008]]))
        """
        input_warnings.warn_of_parts(2, z_rt=z_rt, z_it=z_it, z_ri=z_ri, z_ii=z_ii)
        link = impedance.to_scattering(z_rt, z_it, z_ri, z_ii, z0)
        data, _ = ChannelData.of_matrices(link.h_dir, link.h1, link.h2)
        return channel_of(data.with_coupling(link.coupling, impedances=link.batch), cls)

    @classmethod
    def from_cascaded(cls, h_dir: ArrayLike | None, cascaded: ArrayLike) -> Channel:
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
        input_warnings.warn_of_parts(2, h_dir=h_dir)
        input_warnings.warn_of_parts(3, cascaded=cascaded)
        h_dir, cascaded = checks.without_tensors(h_dir), checks.without_tensors(cascaded)
        channel = channel_of(ChannelData.of_slices(h_dir, cascaded), cls)
        direct_shape = None if h_dir is None else np.shape(h_dir)
        if warning := shapes.warning_about_cascaded(direct_shape, np.shape(cascaded)):
            input_warnings.warn(warning)
        return channel

    @staticmethod
    def from_taps(
        h_dir: ArrayLike | None,
        h1: ArrayLike | None = None,
        h2: ArrayLike | None = None,
        cascaded: ArrayLike | None = None,
        subcarriers: int | None = None,
        first_tap: int = 0,
    ) -> Channel:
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
        first_tap : int
            The delay of each array's first tap, such as Sionna's ``l_min``. The two hops convolved
            then begin at twice that delay, and the direct link does not.

        Examples
        --------
        >>> import numpy as np
        >>> Channel.from_taps(None, np.ones((3, 16, 2)), np.ones((5, 1, 16)), subcarriers=64)
        Channel(batch_shape=(64,), n_tx=2, n_rx=1, n_ris=16)
        """
        input_warnings.warn_of_parts(3, h_dir=h_dir, h1=h1, h2=h2)
        input_warnings.warn_of_parts(4, cascaded=cascaded)
        given = {"h_dir": h_dir, "h1": h1, "h2": h2, "cascaded": cascaded}
        arrays = {name: array for name, array in given.items() if array is not None}
        return channel_of(ChannelData.of_taps(arrays, subcarriers, first_tap))

    @staticmethod
    def from_paths(h_dir: Any, h1: Any, h2: Any, frequencies: ArrayLike) -> Channel:
        """A wideband link from the propagation paths of each hop, as a ray tracer finds them.

        A hop is ``sum_p gains[p] exp(-2 pi j f delays[p])`` at each frequency f. The last batch
        axis of the result is the frequencies, for the objective `Wideband`.

        Parameters
        ----------
        h_dir, h1, h2 : (gains, delays)
            `gains` is (..., rows, columns, P), complex, with the phase at the carrier. `delays` is
            (..., P) in seconds, or has the gains' shape if each pair of antennas has its own.
            A delay of -1 marks no path. Each hop has its own P, and `h_dir` may be None.
        frequencies : (S,) array_like
            Offsets from the carrier, in Hz.

        Examples
        --------
        >>> import numpy as np
        >>> h1, h2 = (np.ones((16, 2, 1)), [1e-7]), (np.ones((1, 16, 2)), [2e-7, 3e-7])
        >>> Channel.from_paths(None, h1, h2, np.arange(-32, 32) * 30e3)
        Channel(batch_shape=(64,), n_tx=2, n_rx=1, n_ris=16)
        """
        offsets = paths.frequency_list(frequencies)
        data, _ = ChannelData.of_matrices(
            h_dir=None if h_dir is None else paths.response("h_dir", h_dir, offsets),
            h1=paths.response("h1", h1, offsets),
            h2=paths.response("h2", h2, offsets),
        )
        return channel_of(data)

    @property
    def batch_shape(self) -> Shape:
        """The leading axes; ``()`` for a single link."""
        return self.data.batch

    @property
    def n_tx(self) -> int:
        """Nt, the transmit antennas."""
        return self.data.sizes.n_tx

    @property
    def n_rx(self) -> int:
        """Nr, the receive antennas."""
        return self.data.sizes.n_rx

    @property
    def n_ris(self) -> int:
        """N, the elements."""
        return self.data.sizes.n_ris

    @property
    def is_cascaded(self) -> bool:
        """Whether some slice has a rank above one, so that there is no `h1` and `h2`."""
        return self.data.sizes.is_cascaded

    def _matrix(self, position: int) -> Complex:
        if position and self.is_cascaded:
            raise AttributeError("slices of a rank above one have no h1 and h2; use .cascaded")
        return self.data.stacks[position].spread(self.data.shown[position])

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
        """(..., N, Nr, Nt), each element's path. A channel with coupling has no such form."""
        return self.data.slices()

    @property
    def coupling(self) -> Complex | None:
        """S as a dense matrix, or None if it is zero: (N, N) if shared, else (..., N, N)."""
        if not self.data.coupling:
            return None
        matrix = self.data.coupling.dense()
        if matrix.ndim == 2:
            return matrix
        return np.broadcast_to(matrix, self.data.batch + matrix.shape[-2:])

    def without_coupling(self) -> Channel:
        """The same links with S zero. Of layers, only the paths that meet one of them are left.

        Examples
        --------
        >>> Channel(None, [[1]], [[1]], coupling=[[0.5]]).without_coupling()
        Channel(batch_shape=(), n_tx=1, n_rx=1, n_ris=1)
        """
        return channel_of(dataclasses.replace(self.data, coupling=None), type(self))

    def without_direct_link(self) -> Channel:
        """The same links with `h_dir` zero.

        Examples
        --------
        >>> Channel([[2]], [[1]], [[1]]).without_direct_link().h_dir
        array([[0.+0.j]])
        """
        return channel_of(self.data.without_direct_link(), type(self))

    def with_errors(self, nmse: float | str, seed: int | None = 0) -> Channel:
        """An estimate of the channel: imperfect CSI, with complex Gaussian errors.

        Parameters
        ----------
        nmse : float or str
            The errors' variance over the mean power of each link's matrix: linear, or text in dB.
            A matrix of zeros stays zero. A cascaded channel gets its errors on the slices, which
            then have a rank above one unless an end has one antenna. Any coupling stays
            exact, and with layers, each layer's part of `h1` and of `h2` counts as a matrix.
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
        return channel_of(self.data.with_errors(variance, checks.seed(seed)))

    def __len__(self) -> int:
        if not self.data.batch:
            raise TypeError("a single link has no length")
        return self.data.batch[0]

    def __iter__(self) -> Iterator[Channel]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Channel:
        """The links at `index`, which applies to the batch axes alone."""
        return channel_of(self.data.at(index), type(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return channel_of, (self.data, type(self))

    @classmethod
    def _adopt(
        cls, arrays: list[Complex], batch: Shape, shown: list[Shape], from_slices: bool = False
    ) -> Channel:
        """A name that stored pickles refer to."""
        from_slices |= not arrays[2].shape[-2]
        return channel_of(ChannelData.of_arrays(arrays, batch, shown, from_slices=from_slices), cls)

    def __repr__(self) -> str:
        sizes = f"n_tx={self.n_tx}, n_rx={self.n_rx}, n_ris={self.n_ris}"
        if coupling := self.data.coupling:
            elements = tuple(layer.stop - layer.start for layer in coupling.layer_slices)
            sizes += f", layers={elements}" if elements else ", coupled"
        return f"Channel(batch_shape={self.data.batch}, {sizes})"


def channel_of(data: ChannelData, kind: type[Channel] = Channel) -> Channel:
    """The channel that holds `data`. Pickles name this function."""
    channel = object.__new__(kind)
    channel.data = data
    return channel


def adopt(arrays: list[Complex], batch: Shape, **fields: Any) -> Channel:
    """A channel over h_dir, h1 and h2 that are known to be sound and that nobody else writes to."""
    return channel_of(ChannelData.of_arrays(arrays, batch, **fields))


def require_channel(channel: Any) -> Channel:
    """`channel`, if it is one."""
    if not isinstance(channel, Channel):
        if callable(getattr(channel, "sample", None)) and hasattr(channel, "n_ris"):
            kind = type(channel).__name__
            raise TypeError(
                f"channel must be a fastris.Channel, got {kind}, which is a model; draw n channels "
                f"from it with {kind.lower()}.sample(n)"
            )
        raise TypeError(
            f"channel must be a fastris.Channel, got {type(channel).__name__}; make one with "
            "Channel(h_dir, h1, h2), fastris.load(path) or Scenario().sample(n)"
        )
    return channel
