"""An active surface's two budgets as one, so that the passive objectives serve unchanged.

With each budget scaled to 1, the transmitter spends tr Q and the surface tr(D Q) + idle, where its
amplifiers' noise leaves b = 1 - idle. The blend (1 - tau) tr Q + tau tr(D Q) / b <= 1 is
tr(M Q) <= 1. So an objective is given Z M^(-1/2), and its W tells its covariance, since
Z^H W = mu Q with mu the price of power. The best point within both budgets is at the tau whose rate
is least. It is sought near the last round's, at the cost of their divergence, as in an augmented
Lagrangian. The *odds* are ln(tau / (1 - tau)).
"""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.cholesky import back_substitute, factorise_gram, forward_substitute
from fastris_kernels.algebra.entrywise import adjoint, real_overlap, scale, transfer
from fastris_kernels.algebra.products import multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import derivative, evaluate
from fastris_kernels.simd import Array, Matrix, Vector, conj
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: The entries of `Budgets.state`: the odds; the last round's; how far a unit of overspending moves
#: them; that over the price at the round's start; and the secant's slope.
ODDS, ANCHOR, STIFFNESS, GIVE, SECANT = range(5)
#: What the amplifiers' noise spends; the share of the blend that Q may take; the factor on Z; mu;
#: and tr Q and tr(D Q) / b.
IDLE, SHRINK, SCALE, PRICE, SENT, USED = range(5, 11)
#: The range of the odds. Above it, M would lose the identity to rounding.
_LEAST_ODDS, _MOST_ODDS = -30.0, 15.0
#: An anchor stays within this, so that a budget that was slack can bind again.
_FARTHEST_ANCHOR = 12.0
_MOST_TURNS = 30


class Budgets(NamedTuple):
    """The buffers. Those of Nt rows and a column for each receive antenna are adjoints."""

    plain: Matrix  # Z with the noise whitened
    drawn: Matrix  # D
    lower: Matrix  # The Cholesky factor of M, times the square of `SCALE`
    signals: Matrix  # Z M^-1
    pulls: Matrix  # The derivative in conj(Z)
    room: Matrix
    squares: Matrix  # Room for two covariances
    state: Vector


@kernel
def new_budgets(arena: Array, rows: int, n_tx: int) -> Budgets:
    """Carve the buffers."""
    return Budgets(
        complex_zeros(arena, n_tx, rows),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, rows),
        complex_zeros(arena, n_tx, rows),
        complex_zeros(arena, n_tx, rows),
        complex_zeros(arena, 2 * n_tx, n_tx),
        real_zeros(arena, USED + 1),
    )


@kernel
def share_of(odds: float) -> float:
    """tau."""
    return 1.0 / (1.0 + math.exp(-odds))


@kernel
def headroom_of(state: Vector) -> float:
    """b."""
    return max(1.0 - state[IDLE], 1e-14)


@kernel
def anchor(state: Vector, stiffness: float) -> None:
    """Begin a round at the present odds."""
    state[ANCHOR] = min(max(state[ODDS], -_FARTHEST_ANCHOR), _FARTHEST_ANCHOR)
    state[STIFFNESS], state[GIVE], state[SECANT] = stiffness, 0.0, 1.0 + 0.25 * stiffness


@kernel
def _scale_rows(a: Matrix, factor: float) -> int:
    count = 0
    for i in range(len(a)):
        count += scale(a[i], factor, a[i])
    return count


@kernel
def blend(budgets: Budgets, z: Matrix) -> int:
    """From `plain`, `drawn` and the odds, the Z that the objective is given."""
    state, signals = budgets.state, budgets.signals
    ratio = math.exp(state[ODDS])
    state[SCALE] = math.sqrt(state[SHRINK] * (1.0 + ratio))
    count = factorise_gram(budgets.drawn, ratio / headroom_of(state), budgets.lower)
    count += forward_substitute(budgets.lower, budgets.plain, signals)
    count += _scale_rows(signals, state[SCALE])
    adjoint(signals, z)
    return count + back_substitute(budgets.lower, signals) + _scale_rows(signals, state[SCALE])


@kernel
def measure(budgets: Budgets, z_gradient: Matrix) -> int:
    """After `blend`, from the objective's W: `pulls`, the price, and what each budget spends."""
    state, pulls = budgets.state, budgets.pulls
    adjoint(z_gradient, pulls)
    count = back_substitute(budgets.lower, pulls) + _scale_rows(pulls, state[SCALE])
    count += multiply(budgets.drawn, pulls, budgets.room)
    price, products = real_overlap(budgets.plain, pulls)
    sent, more = real_overlap(budgets.signals, pulls)
    drawn, further = real_overlap(budgets.signals, budgets.room)
    state[PRICE] = max(price, 1e-200)
    state[SENT], state[USED] = sent / state[PRICE], drawn / state[PRICE] / headroom_of(state)
    return count + products + more + further


@kernel
def _divergence(odds: float, other: float) -> float:
    """That of Kullback and Leibler, between two values of tau."""
    change = math.log1p(share_of(odds) * math.expm1(other - odds))
    return share_of(odds) * (odds - other) + change


@kernel
def balance(budgets: Budgets, objective: Any, z: Matrix, room: Matrix) -> tuple[float, int]:
    """After `blend`, find the odds by a safeguarded secant. Returns the rate plus their cost."""
    state, low, high, count = budgets.state, _LEAST_ODDS - 1.0, _MOST_ODDS + 1.0, 0
    nats = last_odds = last_excess = 0.0
    for turn in range(_MOST_TURNS):
        nats, products = evaluate(objective, z, 0.0)
        count += products + derivative(objective, z, room) + measure(budgets, room)
        state[GIVE] = state[GIVE] if state[GIVE] else state[STIFFNESS] / state[PRICE]
        pull = state[GIVE] * state[PRICE] * (state[USED] - state[SENT])
        odds = state[ODDS]
        excess = odds - min(max(state[ANCHOR] + pull, _LEAST_ODDS), _MOST_ODDS)
        is_found = abs(excess) <= 0.01 * abs(odds - state[ANCHOR]) + 1e-7
        if is_found or high - low < 1e-6 or turn == _MOST_TURNS - 1:
            break
        if turn:
            state[SECANT] = max(1.0, (excess - last_excess) / (odds - last_odds))
        low, high = (low, odds) if excess > 0.0 else (odds, high)
        last_odds, last_excess, odds = odds, excess, odds - excess / state[SECANT]
        state[ODDS] = odds if low < odds < high and odds != last_odds else 0.5 * (low + high)
        count += blend(budgets, z)
    return nats + _divergence(state[ODDS], state[ANCHOR]) / state[GIVE], count


@kernel
def unblend(budgets: Budgets, covariance: Array) -> tuple[float, float, int]:
    """Turn an objective's covariance into the transmitter's. Returns tr Q and tr(D Q)."""
    n_tx, sent = len(covariance), 0.0
    half, whole = budgets.squares[:n_tx], budgets.squares[n_tx:]
    transfer(covariance, half)
    count = back_substitute(budgets.lower, half)
    adjoint(half, whole)
    count += back_substitute(budgets.lower, whole) + _scale_rows(whole, budgets.state[SCALE] ** 2)
    for i in range(n_tx):
        for k in range(i):
            covariance[i, k], covariance[k, i] = whole[i, k], conj(whole[i, k])
        covariance[i, i], sent = whole[i, i].real, sent + whole[i, i].real
    drawn, products = real_overlap(budgets.drawn, whole)
    return sent, drawn, count + products
