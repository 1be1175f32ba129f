"""The C functions by which the kernels call a user's function: see their module `callback`."""

import ctypes
import dataclasses
import functools
import itertools
import weakref
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Real
from fastris.arguments.shapes import Shape
from fastris.engine.problem import Problem
from fastris.objectives.custom_function import Function
from fastris_kernels.compiler.pointers import PROTOTYPE, floats_at
from fastris_kernels.objectives import callback
from fastris_kernels.objectives.callback import (
    AT_POINT,
    COLUMNS,
    DONE,
    HANDLE,
    HEADER,
    REQUEST,
    ROWS,
    VALUES,
)

#: A function that broadcasts gets stacks of up to this many real numbers.
_STACK = 2**18
_NOT_FINITE = {
    callback.NOT_FINITE_AT_START: "the function returns NaN or infinity at the start",
    callback.NO_DERIVATIVE: "the function's derivative is NaN or infinite at a point of the climb",
    callback.NOT_FINITE_AT_END: "the function returns NaN or infinity wherever it was tried",
}

_handles = itertools.count(1)
_bridges: "weakref.WeakValueDictionary[float, Bridge]" = weakref.WeakValueDictionary()


def link_name(index: int, batch: Shape) -> str:
    """A link by its place in the flattened batch, for a message."""
    place = tuple(map(int, np.unravel_index(index, batch)))
    return checks.entry("link ", place).replace("[", "").rstrip("]") if batch else "the link"


def note_link(error: BaseException, index: int, batch: Shape) -> None:
    """Say where the user's function was called."""
    error.add_note(f"in the function of a CustomObjective, on {link_name(index, batch)}")


class _Views(NamedTuple):
    header: Real
    point: Real
    y: Complex
    steps: Real
    values: Real
    table: Real


class Bridge:
    """Answers the kernels' requests during one solve, and keeps what went wrong."""

    def __init__(self, function: Function, shape: Shape) -> None:
        self.function, self.shape, self.size = function, shape, 2 * shape[0] * shape[1]
        self.error: BaseException | None = None
        self.views: dict[int, _Views] = {}
        self.mailbox = np.zeros(callback.FAULTY_POINT + self.size)
        self.mailbox[callback.OWNER] = handle = float(next(_handles))
        _bridges[handle] = self
        if function.is_compiled:
            self.mailbox[callback.ADDRESS] = _compiled(function.call, function.has_gradient).address
        else:
            self.mailbox[callback.ADDRESS] = ctypes.cast(_from_kernel, ctypes.c_void_p).value

    def _views_at(self, address: int) -> _Views:
        size, values = self.size, self.function.n_values
        ends = np.cumsum([HEADER, size, size, values, values * size]).tolist()
        whole = np.frombuffer((ctypes.c_double * ends[-1]).from_address(address))
        header, point, steps, returned, table = np.split(whole, ends[:-1])
        y = point.view(complex).reshape(self.shape)
        return _Views(header, point, y, steps, returned, table.reshape(values, size))

    def answer(self, address: int) -> None:
        """Carry out the request in the shared vector at this address."""
        if (views := self.views.get(address)) is None:
            views = self.views[address] = self._views_at(address)
        if views.header[REQUEST] != AT_POINT:
            self._take_steps(views)
        elif self.function.has_gradient:
            views.values[:], gradients = self.function.values_and_gradients(views.y)
            views.table[:] = gradients.view(float)
        else:
            views.values[:] = self.function.values(views.y)
        views.header[DONE] = 1.0

    def _take_steps(self, views: _Views) -> None:
        length = max(1, _STACK // self.size)
        for first in range(0, self.size, length):
            steps = views.steps[first : first + length]
            found = None
            if self.function.broadcasts:
                found = self.function.values_near(self._stack(views, first, steps), views.values)
                if found is None:
                    self.function = dataclasses.replace(self.function, broadcasts=False)
            if found is None:
                found = self.function.values_of_each(self._stack(views, first, steps)[:-1])
            views.table[:, first : first + length] = found

    def _stack(self, views: _Views, first: int, steps: Real) -> Complex:
        """The point with each of these steps, and last the point itself."""
        stack = np.empty((len(steps) + 1, self.size))
        stack[:] = views.point
        stack[:-1].reshape(-1)[first :: self.size + 1] += steps
        return stack.view(complex).reshape(-1, *self.shape)

    def check(self, problem: Problem) -> None:
        """Raise what ended a job, if anything did."""
        if not (fault := self.mailbox[callback.FAULT]):
            return
        link = int(self.mailbox[callback.FAULTY_LINK])
        y = self.mailbox[callback.FAULTY_POINT :].view(complex).reshape(self.shape)
        if fault in _NOT_FINITE:
            raise ValueError(
                f"{_NOT_FINITE[fault]}, on {link_name(link, problem.batch)}, where |y| is from "
                f"{abs(y).min():.3g} to {abs(y).max():.3g}"
            )
        try:
            if self.error:
                raise self.error
            self.function.values(y)  # Compiled code loses its exception, so it is called again.
            raise RuntimeError("the compiled function failed; to see why, run it without @njit")
        except BaseException as error:
            note_link(error, link, problem.batch)
            raise


@PROTOTYPE
def _from_kernel(address: int) -> None:
    """One for all Python functions, so that it outlives a solve that Ctrl-C has abandoned."""
    if bridge := _bridges.get(ctypes.c_double.from_address(address + 8 * HANDLE).value):
        try:
            bridge.answer(address)
        except BaseException as error:
            bridge.error = bridge.error or error


def _write(item: Any, out: Any, at: int) -> int:
    """Write a number, an array or a tuple of them to `out`, from `at` on. Returns the end."""
    raise NotImplementedError("only compiled code calls this")


@overload(_write)
def _write_compiled(item: Any, out: Any, at: Any) -> Any:
    def number(item: Any, out: Any, at: Any) -> Any:
        if at < len(out):
            out[at] = item
        return at + 1

    def array(item: Any, out: Any, at: Any) -> Any:
        return _write(item.flat, out, at)

    def alike(item: Any, out: Any, at: Any) -> Any:
        for entry in item:
            at = _write(entry, out, at)
        return at

    def unlike(item: Any, out: Any, at: Any) -> Any:
        return _write(item[1:], out, _write(item[0], out, at))

    if isinstance(item, numba.types.Number):
        return number
    if isinstance(item, numba.types.Array):
        return array
    return unlike if isinstance(item, numba.types.Tuple) else alike


@functools.lru_cache(256)
def _compiled(function: Any, has_gradient: bool) -> Any:
    """The C function for an `@njit` one, at any shape."""

    def with_gradient(y: Complex, steps: Real, values: Real, table: Real, at_point: bool) -> bool:
        returned, gradients = function(y.copy())
        written = _write(returned, values, 0), 2 * _write(gradients, table.view(np.complex128), 0)
        return written == (len(values), len(table))

    def without(y: Complex, steps: Real, values: Real, table: Real, at_point: bool) -> bool:
        point, size = y.reshape(-1).view(np.float64), len(steps)
        for j in range(1 if at_point else size):
            held = point[j]
            point[j] += 0.0 if at_point else steps[j]
            out = values[::1] if at_point else table[j::size]
            if _write(function(y.copy()), out, 0) != len(values):
                return False
            point[j] = held
        return True

    fill = numba.njit(with_gradient if has_gradient else without)

    @numba.cfunc(numba.void(numba.intp))
    def answer(address: int) -> None:
        header = numba.carray(floats_at(address), HEADER)
        rows, columns, count = int(header[ROWS]), int(header[COLUMNS]), int(header[VALUES])
        size = 2 * rows * columns
        rest = numba.carray(floats_at(address + 8 * HEADER), 2 * size + count * (size + 1))
        y = rest[:size].view(np.complex128).reshape(rows, columns)
        steps, values = rest[size : 2 * size], rest[2 * size : 2 * size + count]
        try:
            if fill(y, steps, values, rest[2 * size + count :], header[REQUEST] == AT_POINT):
                header[DONE] = 1.0
        except Exception:
            header[DONE] = 0.0

    return answer
