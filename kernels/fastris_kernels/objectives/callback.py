"""A function of a complex matrix y that is called by its address, and its derivatives.

The two sides share one real vector: a header, the point y, a step for each of its real numbers,
the function's values, and a table with a row for each value. The first value is the objective, and
the others are constraints. A function that has a gradient writes it to the table with its values.
"""

import math
from typing import NamedTuple

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.pointers import call_at
from fastris_kernels.simd import Array, Matrix, Vector, address, is_set
from fastris_kernels.simd.arena import borrow, real_zeros

#: The header. The callee raises DONE last, since neither ctypes nor a cfunc passes on an exception.
DONE, REQUEST, HANDLE, LINK, ROWS, COLUMNS, VALUES, HEADER = range(8)
#: The requests: the values at y; or in column j of the table, those with step j added to y.
AT_POINT, AT_STEPS = 0.0, 1.0
#: The mailbox has the function's address, and a handle for it. After a fault it has its kind, its
#: link and, from `FAULTY_POINT` on, its y.
ADDRESS, OWNER, FAULT, FAULTY_LINK, FAULTY_POINT = range(5)
RAISED, NOT_FINITE_AT_START, NO_DERIVATIVE, NOT_FINITE_AT_END = 1.0, 2.0, 3.0, 4.0

#: The steps of forward and of central differences, as shares of an entry's size.
_FORWARD, _CENTRAL, _LONGEST = 1e-7, 1e-5, 1e-2
#: Those steps allow for values of up to this many times their response.
_ROUNDING_ALLOWED = 100.0
#: Below this mean square of y, the 1 in log(1 + |y|^2) rounds forward differences away.
_WEAK = 1e-3
#: Points within this share of each other differ by rounding, and have one derivative.
_SAME_POINT = 1e-13
#: The objective's bend is found by shrinking y so much, at one in so many derivatives.
_SHRINK, _BEND_EVERY = 1e-2, 8
#: The entries of `Callback.state`.
IS_CENTRAL, IS_KNOWN, OFFSET, BEND, _DERIVATIVES = range(5)


class Callback(NamedTuple):
    """The shared vector with views of its parts, and what is known of the function."""

    mailbox: Array
    has_gradient: bool
    shared: Vector
    point: Vector  # Row after row, each real part before its imaginary part
    steps: Vector
    values: Vector
    table: Vector
    jacobian: Matrix  # Each value's derivative in conj(y), laid out as the point
    responses: Vector  # Each value's change, to first order, if every entry moved by its own size
    differentiated: Vector  # The point of those two
    held: Vector  # The values, during a call elsewhere
    state: Vector
    stop: Vector


@kernel
def new_callback(
    arena: Array, mailbox: Array, has_gradient: bool, size: int, values: int, stop: Array
) -> Callback:
    """Carve room for a y of `size` real numbers."""
    shared = real_zeros(arena, HEADER + 2 * size + values * (size + 1))
    steps, returned = HEADER + size, HEADER + 2 * size
    return Callback(
        mailbox,
        has_gradient,
        shared,
        shared[HEADER:steps],
        shared[steps:returned],
        shared[returned : returned + values],
        shared[returned + values :],
        real_zeros(arena, values, size),
        real_zeros(arena, values),
        real_zeros(arena, size),
        real_zeros(arena, values),
        real_zeros(arena, _DERIVATIVES + 1),
        borrow(stop),
    )


@kernel
def begin_calls(callback: Callback, link: int, rows: int) -> None:
    """Fill in the header, and forget the last link."""
    shared = callback.shared
    shared[HANDLE], shared[LINK] = callback.mailbox[OWNER], link
    shared[ROWS], shared[COLUMNS] = rows, len(callback.point) // (2 * rows)
    shared[VALUES] = len(callback.values)
    for entry in range(len(callback.state)):
        callback.state[entry] = 0.0


@kernel
def abandon(callback: Callback, fault: float) -> None:
    """Note the first fault, and end the job."""
    if not is_set(callback.stop):
        callback.stop[0] = 1.0
        callback.mailbox[FAULT], callback.mailbox[FAULTY_LINK] = fault, callback.shared[LINK]
        for j in range(len(callback.point)):
            callback.mailbox[FAULTY_POINT + j] = callback.point[j]


@kernel
def call(callback: Callback, request: float) -> None:
    """Have the function answer a request, unless the job has ended."""
    if not is_set(callback.stop):
        callback.shared[DONE], callback.shared[REQUEST] = 0.0, request
        call_at(int(callback.mailbox[ADDRESS]), address(callback.shared))
        if not callback.shared[DONE]:
            abandon(callback, RAISED)


@kernel
def is_finite(callback: Callback) -> bool:
    """Whether all the values are."""
    sums = 0.0
    for i in range(len(callback.values)):
        sums += abs(callback.values[i])
    return bool(sums < math.inf)


@kernel
def _size_of(vector: Vector, j: int) -> float:
    """The modulus of the complex entry that real number j is a part of."""
    real, imag = vector[j - j % 2], vector[j - j % 2 + 1]
    return math.sqrt(real * real + imag * imag)


@kernel
def _take_differences(callback: Callback) -> None:
    point, steps, size = callback.point, callback.steps, len(callback.point)
    square = 0.0
    for j in range(size):
        square += 2.0 * point[j] * point[j] / size
    central = callback.state[IS_CENTRAL] > 0.0 or square < _WEAK
    floor = min(1.0, math.sqrt(square)) if square else 1.0  # The noise, unless all is weaker
    rounding = max(1.0, callback.state[OFFSET] / _ROUNDING_ALLOWED, 1.0 / (floor * floor))
    share = _CENTRAL * rounding ** (1.0 / 3.0) if central else _FORWARD * math.sqrt(rounding)
    for j in range(size):
        steps[j] = (point[j] + min(share, _LONGEST) * (_size_of(point, j) + floor)) - point[j]
    for side in range(2 if central else 1):
        call(callback, AT_STEPS)
        for i in range(len(callback.values)):
            for j in range(size):
                slope = 0.5 * (callback.table[i * size + j] - callback.values[i]) / steps[j]
                callback.jacobian[i, j] = 0.5 * (slope + callback.jacobian[i, j]) if side else slope
        for j in range(size):
            steps[j] = -steps[j]


@kernel
def _is_differentiated(callback: Callback) -> bool:
    moved = size = 0.0
    for j in range(len(callback.point)):
        moved += abs(callback.point[j] - callback.differentiated[j])
        size += abs(callback.point[j])
    return bool(callback.state[IS_KNOWN] > 0.0 and moved <= _SAME_POINT * size)


@kernel
def _find_bend(callback: Callback) -> None:
    """The objective's second derivative in a factor on y. At a top, it outlasts the response."""
    point, values, slope = callback.point, callback.values, 0.0
    for i in range(len(values)):
        callback.held[i] = values[i]
    for j in range(len(point)):
        slope += 2.0 * callback.jacobian[0, j] * point[j]
        point[j] *= 1.0 - _SHRINK
    call(callback, AT_POINT)
    bend = 2.0 * (callback.held[0] - values[0] - _SHRINK * slope) / _SHRINK**2
    callback.state[BEND] = bend if 2.0 * callback.responses[0] < bend < math.inf else 0.0
    for i in range(len(values)):
        values[i] = callback.held[i]
    for j in range(len(point)):
        point[j] = callback.differentiated[j]


@kernel
def differentiate(callback: Callback) -> None:
    """After a call at the point, find the Jacobian and the responses."""
    if _is_differentiated(callback):
        return
    size = len(callback.point)
    if not callback.has_gradient:
        _take_differences(callback)
    for i in range(len(callback.values)):
        response = 0.0
        for j in range(size if callback.has_gradient else 0):
            callback.jacobian[i, j] = callback.table[i * size + j]
        for j in range(0, size, 2):
            slope = math.hypot(callback.jacobian[i, j], callback.jacobian[i, j + 1])
            response += 2.0 * slope * _size_of(callback.point, j)
        callback.responses[i] = response
        if not response < math.inf:
            abandon(callback, NO_DERIVATIVE)
    for j in range(size):
        callback.differentiated[j] = callback.point[j]
    state = callback.state
    state[IS_KNOWN], state[_DERIVATIVES] = 1.0, state[_DERIVATIVES] + 1.0
    if state[BEND] or not state[_DERIVATIVES] % _BEND_EVERY:
        _find_bend(callback)
    if callback.responses[0] > 0.0:
        state[OFFSET] = abs(callback.values[0]) / max(callback.responses[0], state[BEND])


@kernel
def use_central_differences(callback: Callback) -> bool:
    """Make derivatives more exact, at twice the cost. False if they are as exact as can be."""
    if callback.has_gradient or callback.state[IS_CENTRAL]:
        return False
    callback.state[IS_CENTRAL], callback.state[IS_KNOWN] = 1.0, 0.0
    return True
