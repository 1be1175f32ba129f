"""What a `Channel` holds, in the form in which the rest of the package reads it."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris.arguments import cascade, checks, points, shapes
from fastris.arguments.checks import Complex
from fastris.arguments.coupling import Coupling
from fastris.arguments.shapes import Shape, Sizes
from fastris.arguments.stacks import Stack, distinct
from fastris.arguments.taps import Taps
from fastris.limits import check_sizes, require_memory


def _copy(name: str, array: NDArray[Any], core: int = 2) -> Complex:
    return checks.finite_copy(name, distinct(array, core))


def _direct(h_dir: NDArray[Any] | None, n_rx: int, n_tx: int) -> Complex:
    return np.zeros((n_rx, n_tx), complex) if h_dir is None else _copy("h_dir", h_dir)


def _error_size(true: Complex, nmse: float) -> NDArray[Any]:
    """For each matrix, the standard deviation of the real and the imaginary parts of its errors."""
    largest = abs(true).max((-2, -1), keepdims=True, initial=1e-300)
    power = np.square(abs(true / largest)).sum((-2, -1), keepdims=True)
    return largest * np.sqrt(nmse / 2 * power / max(math.prod(true.shape[-2:]), 1))


@dataclasses.dataclass(slots=True, eq=False)
class ChannelData:
    """A batch of links. Nothing writes to its arrays."""

    batch: Shape
    sizes: Sizes
    shown: tuple[Shape, ...]  # The batch axes that h_dir, h1 and h2 show to the user
    held: tuple[Stack, ...]  # `stacks`, or nothing until those of taps are asked for
    from_slices: bool = False  # Then h1 and h2 are right only in each element's product.
    taps: Taps | None = None  # Then the subcarriers are the last batch axis.
    antennas: tuple[int, ...] = ()  # The rows of each user, if a model or a ray tracer said so
    receiver_axes: int = 0  # So many leading batch axes are known to be no subcarriers.
    reading: dict[str, Any] | None = None  # The arguments of `load`, if it is from a file
    loss_is_in_h1: bool = False  # Whether a model put both hops' path loss there
    sides: str = ""  # If a scene said so, for each row "r" on the transmitter's side, or else "t"
    coupling: Coupling | None = None  # S, unless it is zero. Never with taps or slices.

    @classmethod
    def of_arrays(
        cls, arrays: list[Complex], batch: Shape, shown: list[Shape] | None = None, **fields: Any
    ) -> "ChannelData":
        """From h_dir, h1 and h2 that are known to be sound, and that nobody else writes to."""
        h_dir, h1, h2 = arrays
        sizes = Sizes(h_dir.shape[-1], h_dir.shape[-2], h1.shape[-2], is_cascaded=not h2.shape[-2])
        stacks = tuple([Stack.of(distinct(array, 2), 2) for array in arrays])
        return cls(batch, sizes, tuple(shown or [batch] * 3), stacks, **fields)

    @classmethod
    def of_matrices(
        cls, h_dir: ArrayLike | None, h1: ArrayLike, h2: ArrayLike
    ) -> tuple["ChannelData", str]:
        """From a user's matrices. Also returns the mistake that their shapes suggest, if any."""
        direct = None if h_dir is None else checks.numeric("h_dir", h_dir, ("Nr", "Nt"))
        h1, h2 = checks.numeric("h1", h1, ("N", "Nt")), checks.numeric("h2", h2, ("Nr", "N"))
        direct_shape = None if direct is None else direct.shape
        if not shapes.fits(direct_shape, h1.shape, h2.shape):
            raise ValueError(shapes.mismatch(direct_shape, h1.shape, h2.shape))
        (n_ris, n_tx), n_rx = h1.shape[-2:], h2.shape[-2]
        check_sizes(n_tx, n_rx, n_ris)
        shown = [direct_shape[:-2] if direct_shape else (), h1.shape[:-2], h2.shape[:-2]]
        warning = shapes.warning_about_hops(direct_shape, h1.shape, h2.shape)
        try:
            batch = checks.batch_shape(h_dir=shown[0], h1=shown[1], h2=shown[2])
        except ValueError as error:
            raise ValueError(f"{error}. {warning}" if warning else str(error)) from None
        shown[0] = batch if direct is None else shown[0]
        arrays = [_direct(direct, n_rx, n_tx), _copy("h1", h1), _copy("h2", h2)]
        return cls.of_arrays(arrays, batch, shown), warning

    @classmethod
    def of_slices(cls, h_dir: ArrayLike | None, cascaded: ArrayLike) -> "ChannelData":
        """From a user's cascaded channel, which is factored if its slices have rank one."""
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
        copy = _copy("cascaded", slices, 3)
        factors = cascade.factor(copy, float(precision.eps)) or (
            copy.reshape(*copy.shape[:-2], n_rx * n_tx),
            np.zeros((0, n_ris), complex),
        )
        shown = [batch if direct is None else leading, slices.shape[:-3], slices.shape[:-3]]
        arrays = [_direct(direct, n_rx, n_tx), *factors]
        return cls.of_arrays(arrays, batch, shown, from_slices=True)

    @classmethod
    def of_taps(
        cls, given: dict[str, Any], subcarriers: Any, first_tap: Any = 0, **fields: Any
    ) -> "ChannelData":
        """From a user's impulse responses, by name."""
        taps = Taps(given, subcarriers, first_tap)
        batch = (*taps.links, taps.subcarriers)
        fields["from_slices"] = "cascaded" in given
        return cls(batch, taps.sizes, (batch,) * 3, (), taps=taps, **fields)

    def with_coupling(self, coupling: Coupling | None, /, **leading: Shape) -> "ChannelData":
        """The same links with this S. The batch axes that were given for it count, by any name."""
        shown = dict(zip(("h_dir", "h1", "h2"), self.shown, strict=True))
        batch = checks.batch_shape(**shown, **leading)
        direct = self.shown[0] if batch == self.batch else batch
        return dataclasses.replace(
            self, batch=batch, shown=(direct, *self.shown[1:]), coupling=coupling
        )

    def with_coupling_matrix(self, given: ArrayLike) -> "ChannelData":
        """The same links with a user's S."""
        matrix, n_ris = checks.numeric("coupling", given, ("N", "N")), self.sizes.n_ris
        if matrix.shape[-2:] != (n_ris, n_ris):
            is_last = matrix.shape[:2] == (n_ris, n_ris)
            hint = ": the batch axis looks to be last, and belongs first" if is_last else ""
            raise ValueError(
                f"coupling must be (..., N, N) for the N={n_ris} elements of h1 and h2, got "
                f"{matrix.shape}{hint}"
            )
        return self.with_coupling(Coupling.of_matrix(matrix), coupling=matrix.shape[:-2])

    @property
    def inherited(self) -> dict[str, Any]:
        """The fields that hold for any channel that is made from this one."""
        return {
            "from_slices": self.from_slices,
            "antennas": self.antennas,
            "receiver_axes": self.receiver_axes,
            "loss_is_in_h1": self.loss_is_in_h1,
            "sides": self.sides,
            "coupling": self.coupling,
        }

    @property
    def users(self) -> int:
        """Those whose rows it is known to hold."""
        return len(self.antennas) or 1

    @property
    def ends_in_receivers(self) -> bool:
        """Whether the last batch axis is known to hold several receivers, and no subcarriers."""
        return 0 < len(self.batch) == self.receiver_axes and self.batch[-1] > 1

    def _with_taps(self, arrays: dict[str, Complex]) -> "ChannelData":
        """Other impulse responses, at the same delays and on the same band."""
        assert self.taps
        return self.of_taps(arrays, self.taps.subcarriers, self.taps.first_tap, **self.inherited)

    @property
    def stacks(self) -> tuple[Stack, ...]:
        """h_dir, h1 and h2 as a kernel's `Job` takes them: if cascaded, h1 holds the slices."""
        if not self.held and self.taps:
            self.held = tuple(Stack.of(array, 2) for array in self.taps.on_subcarriers())
        return self.held

    def arrays(self) -> list[Complex]:
        """The stacks as arrays, whose leading axes broadcast to the batch."""
        return [stack.spread(stack.leading) for stack in self.stacks]

    def direct_link(self) -> Complex:
        """(..., Nr, Nt) with the whole batch. The surface's subcarriers are not formed for it."""
        direct = self.taps.spectrum("h_dir") if self.taps else self.arrays()[0]
        return np.broadcast_to(direct, self.batch + direct.shape[-2:])

    def slices(self) -> Complex:
        """(..., N, Nr, Nt), each element's path."""
        if self.coupling:
            raise ValueError(
                "a channel with coupling has no cascaded form, since its Z is not affine in theta; "
                "for the paths that meet one element only, use without_coupling().cascaded"
            )
        h1, h2 = (self.stacks[hop].spread(self.shown[hop]) for hop in (1, 2))
        if self.sizes.is_cascaded:
            return h1.reshape(*h1.shape[:-1], self.sizes.n_rx, self.sizes.n_tx)
        columns, rows = h2.swapaxes(-1, -2)[..., None], h1[..., None, :]
        require_memory(16 * np.broadcast(columns, rows).size, "the cascaded channel")
        return columns * rows

    def at(self, index: Any) -> "ChannelData":
        """The links at `index`, which applies to the batch axes alone."""
        links = self._at(index)
        if self.receiver_axes:
            has_band = self.receiver_axes < len(self.batch)
            subcarrier = np.arange(self.batch[-1]) if has_band else 0
            picked = np.atleast_1d(np.broadcast_to(subcarrier, self.batch)[index])
            is_band = picked.shape[-1] == 1 or bool((picked != picked[..., :1]).any())
            links.receiver_axes = max(len(links.batch) - is_band, 0)
        return links

    def _at(self, index: Any) -> "ChannelData":
        parts = index if isinstance(index, tuple) else (index,)
        if self.taps:
            axes = sum(part is not None for part in parts)
            if axes < len(self.batch) and not any(p is ... or np.ndim(p) > 1 for p in parts):
                picked = {name: array[index] for name, array in self.taps.spread().items()}
                return self._with_taps(picked)
        if type(index) is int and len(self.batch) == 1:  # The loop over a batch, kept quick.
            if not -self.batch[0] <= index < self.batch[0]:
                raise IndexError(f"index {index} is outside a batch of {self.batch[0]} links")
            h_dir, h1, h2 = self.stacks
            stacks = h_dir.item(index), h1.item(index), h2.item(index)
            link = ChannelData((), self.sizes, ((), (), ()), stacks, **self.inherited)
            if self.coupling:
                link.coupling = self.coupling._replace(stack=self.coupling.stack.item(index))
            return link
        batch = np.shape(np.broadcast_to(False, self.batch)[index])
        matrices = (*parts, slice(None), slice(None))
        arrays = [
            stack.items[0] if len(stack.items) == 1 else stack.spread(self.batch)[matrices]
            for stack in self.stacks
        ]
        links = self.of_arrays(arrays, batch, **self.inherited)
        links.coupling = self.coupling and self.coupling.at(self.batch, parts)
        return links

    def without_direct_link(self) -> "ChannelData":
        """The same links with h_dir zero."""
        if self.taps:
            hops = {name: array for name, array in self.taps.spread().items() if name != "h_dir"}
            return self._with_taps(hops)
        arrays = [_direct(None, self.sizes.n_rx, self.sizes.n_tx), *self.arrays()[1:]]
        return self.of_arrays(arrays, self.batch, [self.batch, *self.shown[1:]], **self.inherited)

    def first_elements(self, count: int) -> "ChannelData":
        """The same links with a smaller surface."""
        if self.coupling:
            raise ValueError(
                "a channel with coupling cannot be cut to its first elements, since a smaller "
                "surface has another S; make a channel for each n_ris, or use without_coupling()"
            )
        if self.taps:
            axes = {"h1": -2, "h2": -1, "cascaded": -3}
            kept = {
                name: array.take(range(count), axes[name]) if name in axes else array
                for name, array in self.taps.spread().items()
            }
            return self._with_taps(kept)
        h_dir, h1, h2 = self.arrays()
        arrays = [h_dir, h1[..., :count, :].copy(), h2[..., :count].copy()]
        return self.of_arrays(arrays, self.batch, **self.inherited)

    def with_errors(self, nmse: float, seed: int, first: int = 0) -> "ChannelData":
        """An estimate. Its draws are numbered along the first batch axis, from `first`."""
        n_tx, n_rx, n_ris, _ = self.sizes
        truths = [stack.spread(self.batch) for stack in self.stacks]
        if self.from_slices:  # Its h1 and h2 are our own factors, and errors in both would add up.
            slices = np.broadcast_to(self.slices(), (*self.batch, n_ris, n_rx, n_tx))
            truths[1:] = [slices.reshape(*self.batch, n_ris, n_rx * n_tx)]
        require_memory(64 * sum(true.size for true in truths), "an estimate of the channel")
        rows = self.batch[0] if self.batch else 1
        edges = np.cumsum([0, *(true.size // max(rows, 1) for true in truths)])
        drawn = points.draw_for_each(
            lambda rng: rng.standard_normal(2 * edges[-1]).view(complex),
            range(first, first + rows),
            seed,
            points.ESTIMATE_STREAM,
        )
        # Each layer has its own hops from and to the ends, so that one which it lacks stays zero.
        layers = (self.coupling and self.coupling.layer_slices) or [slice(None)]
        parts_of_each: list[list[Any]] = [
            [...],  # h_dir
            [np.s_[..., layer, :] for layer in layers],  # h1
            [np.s_[..., layer] for layer in layers],  # h2
        ]
        arrays: list[Complex] = []
        for true, parts, start, stop in zip(truths, parts_of_each, edges, edges[1:], strict=False):
            errors = drawn[:, start:stop].reshape(true.shape)
            for part in parts:
                errors[part] *= _error_size(true[part], nmse)
            if len(layers) > 1 and len(arrays):  # Nor does an element gain a path that it lacks.
                errors *= true.any(-1 if len(arrays) == 1 else -2, keepdims=True)
            arrays.append(true + errors)
        if self.from_slices:
            estimate = self.of_slices(arrays[0], arrays[1].reshape(slices.shape))
            return dataclasses.replace(estimate, **self.inherited)
        return self.of_arrays(arrays, self.batch, **self.inherited)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.taps:
            shifted = {"first_tap": self.taps.first_tap} if self.taps.first_tap else {}
            return unpickle_taps, (self.taps.arrays, self.batch, self.inherited | shifted)
        return unpickle, (self.arrays(), self.batch, list(self.shown), self.inherited)


def unpickle(
    arrays: list[Complex], batch: Shape, shown: list[Shape], fields: dict[str, Any]
) -> ChannelData:
    """Pickles name this function, so its name and its arguments stay."""
    return ChannelData.of_arrays(arrays, batch, shown, **fields)


def unpickle_taps(arrays: dict[str, Complex], batch: Shape, fields: dict[str, Any]) -> ChannelData:
    """Likewise. Taps that all links share were stored once."""
    data = ChannelData.of_taps(arrays, batch[-1], **fields)
    assert data.taps
    data.taps.links, data.batch, data.shown = batch[:-1], batch, (batch,) * 3
    return data
