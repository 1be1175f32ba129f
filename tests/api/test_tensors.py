"""PyTorch tensors that NumPy refuses are taken wherever an array is."""

import sys
import types

import numpy as np
import pytest

import fastris
from tests import support

LINK = support.link(2, 2, 4)


class Refusing:
    """As a tensor is after `.conj()`, or with `requires_grad`."""

    def __init__(self, values):
        self.values, self.shape = np.asarray(values), np.shape(values)

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that has conjugate bit set")

    def resolve_conj(self):
        return self

    def numpy(self, *, force=False):
        return self.values if force else self.__array__()


@pytest.fixture(params=["stand-in", "torch"])
def tensor(request, monkeypatch):
    if request.param == "stand-in":
        monkeypatch.setitem(sys.modules, "torch", types.ModuleType("torch"))
        return Refusing
    torch = pytest.importorskip("torch")
    return lambda values: torch.tensor(np.conj(values) * 1.0, requires_grad=True).conj()


def results(wrap):
    theta, q = np.exp(1j * np.arange(4)), np.eye(2)
    channel = fastris.Channel(wrap(LINK.h_dir), list(map(wrap, LINK.h1)), wrap(LINK.h2))
    return [
        fastris.solve(channel, wrap([2, 3]), wrap(0.5), theta0=wrap(theta), q0=wrap(q)).rate,
        fastris.capacity(channel, wrap(theta), 1, 1),
        fastris.achievable_rate(channel, wrap(theta), wrap(q), 1),
        fastris.project_phases(wrap(2 * theta)),
        fastris.water_fill(wrap([1, 2]), 1),
        fastris.Channel.from_cascaded(wrap(LINK.h_dir), wrap(LINK.cascaded)).cascaded,
        fastris.Channel.from_taps(None, cascaded=wrap([LINK.cascaded]), subcarriers=2).cascaded,
        fastris.States(wrap([0.5j, 1])).values,
        fastris.SumRate(wrap([1, 2])).weights,
        fastris.AmplitudeLaw(wrap(0.5), phase_range=wrap([-1, 1])).phase_range,
    ]


def test_tensors_give_what_arrays_give(tensor):
    np.testing.assert_equal(results(tensor), results(np.asarray))
