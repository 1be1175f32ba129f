"""The kernels that stand in for a circle of phases and for a table of states under coupling."""

import functools
from typing import Any

import numpy as np

from fastris.arguments.stacks import frozen
from fastris.channel import Channel
from fastris.engine.problem import KernelSurface
from fastris_kernels.solvers import coupled_starts  # noqa: F401 (it implements the starts)
from fastris_kernels.surfaces.coupled import CoupledOptions, CoupledTableOptions

#: Coupled elements do not move alone, so the climb needs more past steps, and starts are dear.
_MEMORY, _COARSE_TOL = 16, 1e-4


def step_cost(channel: Channel) -> float:
    """The multiplications that coupling adds to an evaluation."""
    if not (coupling := channel.data.coupling):
        return 0.0
    _, rows, columns = coupling.stack.items.shape
    factoring = 0 if len(coupling.layers) else rows / 3
    return rows * columns * (factoring + 2 * (channel.n_tx + channel.n_rx))


@functools.lru_cache(32)
def _on_layers(circle: KernelSurface, layers: bytes, cost: float) -> KernelSurface:
    return KernelSurface(
        options=CoupledOptions(
            circle.options, frozen(np.frombuffer(layers, np.int64).reshape(-1, 3).copy())
        ),
        title="coupled elements",
        extra_cost=cost,
        coarse_tol=_COARSE_TOL,
        memory=_MEMORY,
        takes_coupling=True,
    )


def circle_for(channel: Channel, circle: KernelSurface) -> KernelSurface:
    """The kernel of this circle of coefficients, on this channel."""
    coupling = channel.data.coupling
    return _on_layers(circle, coupling.layers.tobytes(), step_cost(channel)) if coupling else circle


def table_for(channel: Channel, table: Any) -> Any:
    """Likewise, the options of a table's kernel."""
    coupling = channel.data.coupling
    return CoupledTableOptions(table, coupling.layers) if coupling else table
