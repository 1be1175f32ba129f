"""The impulse responses of a wideband link, and the subcarriers that they give."""

import functools
import math
from typing import Any

import numpy as np

from fastris.arguments import checks, shapes
from fastris.arguments.checks import Complex
from fastris.arguments.shapes import Shape, Sizes
from fastris.arguments.stacks import distinct, frozen
from fastris.limits import check_sizes, require_memory

#: The axes of each array that follow its taps.
AXES = {"h_dir": ("Nr", "Nt"), "h1": ("N", "Nt"), "h2": ("Nr", "N"), "cascaded": ("N", "Nr", "Nt")}


@functools.lru_cache(8)
def dft(taps: int, subcarriers: int, first: int = 0) -> Complex:
    """The (taps, subcarriers) matrix of the unnormalised DFT, from the delay `first` on."""
    require_memory(40 * taps * subcarriers, "the DFT of the taps")
    turns = np.outer(np.arange(first, first + taps), np.arange(subcarriers)) % subcarriers
    return frozen(np.exp(-2j * np.pi / subcarriers * turns))


def _tap_axis(name: str) -> int:
    return -len(AXES[name]) - 1


def _sizes(arrays: dict[str, Any]) -> Sizes:
    direct = arrays["h_dir"].shape if "h_dir" in arrays else None
    if "cascaded" in arrays:
        n_ris, n_rx, n_tx = arrays["cascaded"].shape[-3:]
        if direct and direct[-2:] != (n_rx, n_tx):
            raise ValueError(f"h_dir must end in (Nr, Nt) = {n_rx, n_tx}, got {direct}")
        return Sizes(n_tx, n_rx, n_ris, is_cascaded=min(n_tx, n_rx) > 1)
    h1, h2 = arrays["h1"].shape, arrays["h2"].shape
    if not shapes.fits(direct, h1, h2):
        raise ValueError(shapes.mismatch(direct, h1, h2))
    return Sizes(n_tx=h1[-1], n_rx=h2[-2], n_ris=h1[-2], is_cascaded=False)


class Taps:
    """A checked copy of h_dir, and of h1 and h2 or the cascaded channel, each with its own taps."""

    def __init__(self, given: dict[str, Any], subcarriers: Any, first_tap: Any = 0) -> None:
        self.subcarriers = checks.integer("subcarriers", subcarriers, 1, 2**24)
        #: The delay of the first tap of each array.
        self.first_tap = checks.integer("first_tap", first_tap, -(2**24), 2**24)
        if given.keys() - {"h_dir"} not in ({"h1", "h2"}, {"cascaded"}):
            raise ValueError("give either cascaded, or h1 and h2")
        arrays = {n: checks.numeric(n, array, ("taps", *AXES[n])) for n, array in given.items()}
        self.sizes = _sizes(arrays)
        check_sizes(self.sizes.n_tx, self.sizes.n_rx, self.sizes.n_ris)
        for name, array in arrays.items():
            if (count := array.shape[_tap_axis(name)]) > self.subcarriers:
                raise ValueError(
                    f"{name} has {count} taps, more than the {self.subcarriers} subcarriers; the "
                    f"taps are the last batch axis, as in (..., taps, {', '.join(AXES[name])})"
                )
        #: The batch, without the subcarriers.
        self.links: Shape = checks.batch_shape(
            **{name: array.shape[: _tap_axis(name)] for name, array in arrays.items()}
        )
        self.arrays = {"h_dir": np.zeros((1, self.sizes.n_rx, self.sizes.n_tx), complex)} | {
            name: checks.finite_copy(name, distinct(array, -_tap_axis(name)))
            for name, array in arrays.items()
        }

    def spread(self) -> dict[str, Complex]:
        """Views of the arrays that each show the whole batch."""
        return {
            name: np.broadcast_to(array, self.links + array.shape[_tap_axis(name) :])
            for name, array in self.arrays.items()
        }

    def _require_spectra(self, *names: str) -> None:
        arrays = [(self.arrays[name], _tap_axis(name)) for name in names]
        varying = [(a, axis) for a, axis in arrays if a.shape[axis] > 1 or self.first_tap]
        per_subcarrier = sum(a.size // a.shape[axis] for a, axis in varying)
        purpose = f"the channel on {self.subcarriers} subcarriers"
        require_memory(40 * per_subcarrier * self.subcarriers, purpose)

    def spectrum(self, name: str) -> Complex:
        """An array on the subcarriers. A lone tap 0 is the same on all of them, and stays one."""
        taps, axis = self.arrays[name], _tap_axis(name)
        self._require_spectra(name)
        if not self.first_tap:
            return taps if taps.shape[axis] == 1 else np.fft.fft(taps, self.subcarriers, axis)
        spectrum = np.fft.fft(taps, self.subcarriers, axis)
        spectrum *= dft(1, self.subcarriers, self.first_tap).reshape(-1, *[1] * len(AXES[name]))
        return spectrum

    def on_subcarriers(self) -> list[Complex]:
        """h_dir, h1 and h2, as `ChannelData.stacks` holds them."""
        self._require_spectra(*self.arrays)
        if "h1" in self.arrays:
            return [self.spectrum(name) for name in ("h_dir", "h1", "h2")]
        n_tx, n_rx, n_ris, is_cascaded = self.sizes
        direct, slices = self.spectrum("h_dir"), self.spectrum("cascaded")
        flat = slices.reshape(*slices.shape[:-2], n_rx * n_tx)
        if is_cascaded or n_rx == 1:
            return [direct, flat, np.ones((0 if is_cascaded else 1, n_ris), complex)]
        return [direct, np.ones((n_ris, 1), complex), flat.swapaxes(-1, -2)]

    @property
    def _lag(self) -> int:
        """How much later the two hops convolved begin than the direct link. Delays wrap at S."""
        half = self.subcarriers // 2
        return (self.first_tap + half) % self.subcarriers - half if "h1" in self.arrays else 0

    @property
    def start(self) -> int:
        """The delay at which `direct` and `cascaded` begin."""
        return self.first_tap + min(self._lag, 0)

    @property
    def length(self) -> int:
        """The taps that cover both the direct link and the two hops convolved."""
        counts = {name: array.shape[_tap_axis(name)] for name, array in self.arrays.items()}
        reflected = counts.get("cascaded") or counts["h1"] + counts["h2"] - 1
        return max(reflected + max(self._lag, 0), counts["h_dir"] + max(-self._lag, 0))

    def _padded(self, name: str) -> Complex:
        taps, axis = self.arrays[name], _tap_axis(name)
        widths = [(0, 0)] * taps.ndim
        before = self.first_tap - self.start
        widths[axis] = (before, self.length - before - taps.shape[axis])
        require_memory(taps.nbytes // taps.shape[axis] * self.length, f"the taps of {name}")
        return np.pad(taps, widths) if taps.shape[axis] < self.length else taps

    @functools.cached_property
    def direct(self) -> Complex:
        """(..., length, Nr, Nt)"""
        return self._padded("h_dir")

    @functools.cached_property
    def cascaded(self) -> Complex:
        """(..., length, N, Nr, Nt): each element's two hops, convolved."""
        if "cascaded" in self.arrays:
            return self._padded("cascaded")
        rows = self.arrays["h1"][..., None, :]
        columns = self.arrays["h2"].swapaxes(-1, -2)[..., None]
        batch = np.broadcast_shapes(rows.shape[:-4], columns.shape[:-4])
        shape = (*batch, self.length, self.sizes.n_ris, self.sizes.n_rx, self.sizes.n_tx)
        require_memory(32 * math.prod(shape), "the taps of the cascaded channel")
        cascade = np.zeros(shape, complex)
        for delay in range(rows.shape[-4]):
            first = delay + max(self._lag, 0)
            later = slice(first, first + columns.shape[-4])
            cascade[..., later, :, :, :] += columns * rows[..., delay, None, :, :, :]
        return cascade
