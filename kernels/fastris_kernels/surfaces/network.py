"""Elements that pass waves to one another: Z = h_dir + h2 Theta (I - S Theta)^-1 h1.

The *waves* (I - S Theta)^-1 h1 arrive at the elements, and h2 (I - Theta S)^-1 carries what they
send to the receiver. With those two as its hops, the link is an ordinary one for a small change in
theta. A dense S is factored. Layers, which feed only later ones, take a substitution.
"""

from typing import NamedTuple

from fastris_kernels.algebra.block_lu import BLOCK, factor_blocks, solve_columns, solve_rows
from fastris_kernels.algebra.entrywise import add, adjoint, assign, clear, copy, energy, transfer
from fastris_kernels.algebra.products import multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import COUPLING, HIGHEST_SNR, Job, load_apart
from fastris_kernels.simd import LANES, Array, Matrix, Vector, abs2, load, mul_add, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.surfaces.link import Link

#: The entries of `status`: whether the waves are those of `solved_at`, whether the link is too,
#: whether there is no Z there, and whether S is ignored for now.
_HAS_WAVES, _HAS_LINK, SINGULAR, IGNORED = range(4)
#: The columns of `layers`: where a layer begins and ends, and the first element that feeds it.
START, STOP, _SOURCE = range(3)


class Network(NamedTuple):
    """The buffers. Those that only a dense S needs have no rows for layers."""

    layers: Array  # Without rows if S is dense
    link: Link  # The direct link, and the hops for a small change
    hops: Matrix  # S; or each layer's rows of it, from the block that its source is in
    factors: Matrix  # Of I - S Theta
    incident: Matrix  # h1
    outgoing: Matrix  # h2
    waves: Matrix
    sent: Matrix  # Theta times the waves
    rows: Matrix  # Room of h2's shape, twice
    block_rows: Matrix  # Room for `block_lu`
    block_of_waves: Matrix
    block_of_rows: Matrix
    column: Matrix  # Of S
    solved_at: Vector
    status: Vector


@kernel
def new_network(arena: Array, job: Job, layers: Array, link: Link) -> Network:
    """Carve the buffers around a link."""
    (n_rx, n_tx), n_ris = link.direct.shape, link.forward.shape[1]
    (_, fed, widest), dense = job.coupling.shape, 0 if len(layers) else n_ris
    return Network(
        layers,
        link,
        complex_zeros(arena, fed, widest + BLOCK if len(layers) else widest),
        complex_zeros(arena, dense, n_ris),
        complex_zeros(arena, n_ris, n_tx),
        complex_zeros(arena, n_rx, n_ris),
        complex_zeros(arena, n_ris, n_tx),
        complex_zeros(arena, n_ris, n_tx),
        complex_zeros(arena, 2 * n_rx, n_ris),
        complex_zeros(arena, BLOCK, dense),
        complex_zeros(arena, BLOCK, n_tx),
        complex_zeros(arena, n_rx, BLOCK),
        complex_zeros(arena, dense + BLOCK, 1),
        complex_zeros(arena, n_ris),
        real_zeros(arena, IGNORED + 1),
    )


@kernel
def load_network(network: Network, job: Job, index: int) -> tuple[bool, int]:
    """Load link `index`. Returns whether it is in range, as far as that shows without S."""
    link, layers, given = network.link, network.layers, job.coupling[job.picks[index, COUPLING]]
    direct, incident, outgoing, count = load_apart(job, index, 1.0, link)
    adjoint(link.forward, network.incident)
    copy(link.backward, network.outgoing)
    if not len(layers):
        transfer(given, network.hops)
        for i in range(len(given)):  # An open port that nothing reaches stays dark at any theta.
            reached, products = energy(network.incident[i : i + 1])
            is_open, count = abs2(network.hops[i, i]) > 1.0 - 2e-15, count + products + 1
            network.hops[i, i] = 0j if is_open and not reached else network.hops[i, i]
    for k in range(1, len(layers)):
        shift = layers[k, _SOURCE] % BLOCK
        for i in range(layers[k, START] - layers[0, STOP], layers[k, STOP] - layers[0, STOP]):
            for j in range(network.hops.shape[1]):
                is_inside = shift <= j < shift + given.shape[1]
                network.hops[i, j] = given[i, j - shift] if is_inside else 0j
    ignore_coupling(network, False)
    return direct <= HIGHEST_SNR and incident + outgoing < 1e200, count


@kernel
def ignore_coupling(network: Network, ignored: bool) -> None:
    """Take S for zero from here on, or no longer."""
    network.status[IGNORED], network.status[_HAS_WAVES] = 1.0 if ignored else 0.0, 0.0


@kernel
def _hop_into(network: Network, k: int) -> tuple[Matrix, int]:
    """A layer's rows of S, and the first element that their columns stand for."""
    layers, first = network.layers, network.layers[k, _SOURCE] // BLOCK * BLOCK
    rows = network.hops[layers[k, START] - layers[0, STOP] : layers[k, STOP] - layers[0, STOP]]
    return rows[:, : layers[k, START] - first], first


@kernel
def arrive(network: Network, k: int) -> int:
    """Find the waves at a layer, from what those before it have sent."""
    start, stop = network.layers[k, START], network.layers[k, STOP]
    waves = network.waves[start:stop]
    network.status[_HAS_WAVES] = 0.0
    if k == 0:
        copy(network.incident[:stop], waves)
        return 0
    hop, first = _hop_into(network, k)
    count = multiply(hop, network.sent[first:start], waves)
    add(network.incident[start:stop], waves)
    return count


@kernel
def send(network: Network, theta: Vector, start: int, stop: int) -> int:
    """Find what these elements send."""
    count = 0
    for i in range(start, stop):
        for t in range(0, network.waves.shape[1], LANES):
            store(network.sent[i], t, theta[i] * load(network.waves[i], t))
        count += network.waves.shape[1]
    return count


@kernel
def _solve_dense(network: Network, theta: Vector) -> tuple[bool, int]:
    factors, n_ris, count = network.factors, len(theta), 0
    for i in range(n_ris):
        for j in range(0, n_ris, LANES):
            store(factors[i], j, 0j - load(network.hops[i], j) * load(theta, j))
        count += n_ris
    for i in range(n_ris):
        factors[i, i] += 1.0
    is_regular, products = factor_blocks(factors, network.block_rows, network.link.stop)
    if is_regular:
        products += solve_columns(factors, network.waves, network.block_of_waves)
    return is_regular, count + products


@kernel
def _find_waves(network: Network, theta: Vector) -> int:
    """Unless they are those of this theta already."""
    layers, status, is_regular, count = network.layers, network.status, True, 0
    is_known = status[_HAS_WAVES] > 0.0
    for j in range(len(theta)):
        if not is_known:
            break
        is_known = theta[j] == network.solved_at[j]
    if is_known:
        return 0
    for k in range(len(layers)):
        count += arrive(network, k) + send(network, theta, layers[k, START], layers[k, STOP])
    if not len(layers):
        copy(network.incident, network.waves)
        is_regular, count = (True, 0) if status[IGNORED] else _solve_dense(network, theta)
        count += send(network, theta, 0, len(theta))
    assign(theta, network.solved_at)
    status[_HAS_WAVES], status[_HAS_LINK], status[SINGULAR] = 1.0, 0.0, 0.0 if is_regular else 1.0
    return count


@kernel
def network_channel(network: Network, theta: Vector, z: Matrix) -> int:
    """Z. Where it is singular or out of range it is given as zero, and `SINGULAR` is set."""
    count = _find_waves(network, theta) + multiply(network.outgoing, network.sent, z)
    add(network.link.direct, z)
    snr, products = energy(z)
    if network.status[SINGULAR] or not snr <= HIGHEST_SNR * len(theta):
        network.status[SINGULAR] = 1.0
        clear(z)
    return count + products


@kernel
def _back_through_layers(network: Network, theta: Vector) -> int:
    layers, carried, n_rx, count = network.layers, network.link.backward, len(network.outgoing), 0
    weighted, added = network.rows[:n_rx], network.rows[n_rx:]
    for k in range(len(layers) - 1, 0, -1):
        (hop, first), start = _hop_into(network, k), layers[k, START]
        for r in range(n_rx):
            for i in range(len(hop)):
                weighted[r, i] = carried[r, start + i] * theta[start + i]
            count += len(hop)
        count += multiply(weighted, hop, added[:, : hop.shape[1]])
        add(added[:, : hop.shape[1]], carried[:, first:])
    return count


@kernel
def _back_through_factors(network: Network, theta: Vector) -> int:
    """h2 (I - Theta S)^-1 = h2 + h2 Theta (I - S Theta)^-1 S, in which theta may be zero."""
    n_rx, count = len(network.outgoing), 0
    weighted, added = network.rows[:n_rx], network.rows[n_rx:]
    for r in range(n_rx):
        for j in range(0, len(theta), LANES):
            store(weighted[r], j, load(network.outgoing[r], j) * load(theta, j))
        count += len(theta)
    count += solve_rows(network.factors, weighted, network.block_of_rows)
    count += multiply(weighted, network.hops, added)
    add(added, network.link.backward)
    return count


@kernel
def linearise(network: Network, theta: Vector) -> int:
    """Make the link the one for a small change from this theta."""
    link, status, count = network.link, network.status, _find_waves(network, theta)
    if status[_HAS_LINK]:
        return count
    status[_HAS_LINK] = 1.0
    if status[SINGULAR]:
        clear(link.forward)
        clear(link.backward)
        return count
    adjoint(network.waves, link.forward)
    copy(network.outgoing, link.backward)
    if len(network.layers):
        return count + _back_through_layers(network, theta)
    return count + (0 if status[IGNORED] else _back_through_factors(network, theta))


@kernel
def with_echo(network: Network, element: int, change: complex) -> tuple[complex, int]:
    """After `linearise`, the small change that does to Z what this one of any size does.

    The element hears itself through G = (I - S Theta)^-1 S, which divides it by 1 - change G_ll.
    """
    n_ris = len(network.factors)
    if not n_ris or network.status[SINGULAR]:
        return change, 0
    column = network.column[:n_ris]
    for i in range(n_ris):
        column[i, 0] = network.hops[i, element]
    count = solve_columns(network.factors, column, network.column[n_ris:])
    divisor = mul_add(1.0 + 0j, -change, column[element, 0])
    return change / divisor if abs2(divisor) > 1e-10 else 0j, count + 3
