"""A wideband channel that is held as its taps. `Channel.from_taps` makes one."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, shapes
from fastris.arguments.checks import Complex
from fastris.channel import Channel
from fastris.engine.stacks import Stack, distinct, frozen
from fastris.limits import check_sizes, require_memory

_AXES = {"h_dir": ("Nr", "Nt"), "h1": ("N", "Nt"), "h2": ("Nr", "N"), "cascaded": ("N", "Nr", "Nt")}


@functools.lru_cache(8)
def dft(taps: int, subcarriers: int) -> Complex:
    """The (taps, subcarriers) matrix of the unnormalised DFT."""
    require_memory(40 * taps * subcarriers, "the DFT of the taps")
    turns = np.outer(np.arange(taps), np.arange(subcarriers)) % subcarriers
    return frozen(np.exp(-2j * np.pi / subcarriers * turns))


def spectrum(taps: Complex, subcarriers: int, core: int = 2) -> Complex:
    """One tap is the same on every subcarrier, and stays one."""
    if (count := taps.shape[-core - 1]) == 1:
        return taps
    require_memory(
        32 * taps.size // count * subcarriers, f"the channel on {subcarriers} subcarriers"
    )
    return np.fft.fft(taps, subcarriers, -core - 1)


class TapChannel(Channel):
    """The subcarriers, which are the last batch axis, are formed only when they are asked for."""

    __slots__ = ("_cascade", "_taps")

    _taps: dict[str, Complex]  # By role
    _cascade: Complex  # (..., taps, N, Nr, Nt)

    def __init__(self, given: dict[str, Any], subcarriers: Any) -> None:
        count = checks.integer("subcarriers", subcarriers, 1, 2**24)
        if given.keys() - {"h_dir"} not in ({"h1", "h2"}, {"cascaded"}):
            raise ValueError("give either cascaded, or h1 and h2")
        arrays = {n: checks.numeric(n, array, ("taps", *_AXES[n])) for n, array in given.items()}
        direct = arrays["h_dir"].shape if "h_dir" in arrays else None
        if "cascaded" in arrays:
            n_ris, n_rx, n_tx = arrays["cascaded"].shape[-3:]
            if direct and direct[-2:] != (n_rx, n_tx):
                raise ValueError(f"h_dir must end in (Nr, Nt) = {n_rx, n_tx}, got {direct}")
        else:
            h1, h2 = arrays["h1"].shape, arrays["h2"].shape
            if not shapes.fits(direct, h1, h2):
                raise ValueError(shapes.mismatch(direct, h1, h2))
            (n_ris, n_tx), n_rx = h1[-2:], h2[-2]
        check_sizes(n_tx, n_rx, n_ris)
        leading = {name: array.shape[: -len(_AXES[name])] for name, array in arrays.items()}
        for name, shape in leading.items():
            if shape[-1] > count:
                raise ValueError(
                    f"{name} has {shape[-1]} taps, more than the {count} subcarriers; the taps are "
                    f"the last batch axis, as in (..., taps, {', '.join(_AXES[name])})"
                )
        batch = checks.batch_shape(**{name: shape[:-1] for name, shape in leading.items()})
        self._taps = {"h_dir": np.zeros((1, n_rx, n_tx), complex)} | {
            name: checks.finite_copy(name, distinct(array, len(_AXES[name]) + 1))
            for name, array in arrays.items()
        }
        self._batch, self._reading = (*batch, count), None
        self._given, self._from_slices = (self._batch,) * 3, "cascaded" in arrays
        self._sizes = n_tx, n_rx, n_ris, "cascaded" in arrays and min(n_tx, n_rx) > 1

    def _surface(self) -> list[Complex]:
        """h1 and h2 on the subcarriers, as `Channel` holds them."""
        (n_tx, n_rx, n_ris, cascaded), count = self._sizes, self._batch[-1]
        if "h1" in self._taps:
            return [spectrum(self._taps[name], count) for name in ("h1", "h2")]
        slices = spectrum(self._taps["cascaded"], count, 3)
        flat = slices.reshape(*slices.shape[:-2], n_rx * n_tx)
        if cascaded or n_rx == 1:
            return [flat, np.ones((0 if cascaded else 1, n_ris), complex)]
        return [np.ones((n_ris, 1), complex), flat.swapaxes(-1, -2)]

    def _convolved(self) -> Complex:
        if "cascaded" in self._taps:
            return self._taps["cascaded"]
        rows, columns = self._taps["h1"][..., None, :], self._taps["h2"].swapaxes(-1, -2)[..., None]
        batch, taps = np.broadcast_shapes(rows.shape[:-4], columns.shape[:-4]), columns.shape[-4]
        shape = (*batch, self._length, self.n_ris, self.n_rx, self.n_tx)
        require_memory(32 * math.prod(shape), "the taps of the cascaded channel")
        cascade = np.zeros(shape, complex)
        for delay in range(rows.shape[-4]):
            cascade[..., delay : delay + taps, :, :, :] += columns * rows[..., delay, None, :, :, :]
        return cascade

    @property
    def _length(self) -> int:
        """The taps of the longer of the direct link and the two hops convolved."""
        lengths = {name: taps.shape[-len(_AXES[name]) - 1] for name, taps in self._taps.items()}
        reflected = lengths.get("cascaded") or lengths["h1"] + lengths["h2"] - 1
        return max(reflected, lengths["h_dir"])

    def _in_time(self) -> tuple[Complex, Complex]:
        """The direct and the cascaded taps, each padded to `_length`."""

        def padded(taps: Complex, core: int) -> Complex:
            missing = self._length - taps.shape[-core - 1]
            widths = [
                (0, missing if axis == taps.ndim - core - 1 else 0) for axis in range(taps.ndim)
            ]
            return np.pad(taps, widths) if missing else taps

        if not hasattr(self, "_cascade"):
            self._cascade = padded(self._convolved(), 3)
        return padded(self._taps["h_dir"], 2), self._cascade

    def __getattr__(self, name: str) -> Any:
        if name != "_stacks":
            return object.__getattribute__(self, name)
        arrays = spectrum(self._taps["h_dir"], self._batch[-1]), *self._surface()
        self._stacks = tuple(Stack.of(array, 2) for array in arrays)
        return self._stacks

    def _spread_taps(self) -> dict[str, NDArray[Any]]:
        return {
            name: np.broadcast_to(taps, self._batch[:-1] + taps.shape[-len(_AXES[name]) - 1 :])
            for name, taps in self._taps.items()
        }

    def without_direct_link(self) -> Channel:
        """The same links with `h_dir` zero."""
        surface = {name: taps for name, taps in self._spread_taps().items() if name != "h_dir"}
        return TapChannel(surface, self._batch[-1])

    def __getitem__(self, index: Any) -> Channel:
        parts = index if isinstance(index, tuple) else (index,)
        axes = sum(part is not None for part in parts)
        if axes >= len(self._batch) or any(p is ... or np.ndim(p) > 1 for p in parts):
            arrays = [stack.spread(stack.leading) for stack in self._stacks]
            return Channel._adopt(arrays, self._batch, None, self._from_slices)[index]
        return TapChannel(
            {n: taps[index] for n, taps in self._spread_taps().items()}, self._batch[-1]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._taps, self._batch)


def _restore(taps: dict[str, Complex], batch: tuple[int, ...]) -> TapChannel:
    channel = TapChannel(taps, batch[-1])
    channel._batch, channel._given = batch, (batch,) * 3
    return channel
