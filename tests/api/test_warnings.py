"""Input that is legal, but far more often a slip, runs and gets one kind of warning."""

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import gaussian
from fastris import Channel, InputWarning, Scenario
from tests import support


def ones(*shapes):
    return [shape and np.ones(shape) for shape in shapes]


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (((20, 8), (20, 64, 8), (20, 64)), "single-antenna users"),
        ((None, (20, 64, 8), (20, 64)), "single-antenna users"),
        (((5, 3, 8), (5, 1, 64, 8), (5, 3, 64)), "single-antenna users"),
        ((None, (16, 16), (16, 4, 16)), "single-antenna transmitters"),
        ((None, (4, 100), (100, 4)), "swapped"),
    ],
)
def test_shapes_that_suggest_another_link(shapes, message):
    with pytest.warns(InputWarning, match=f"{message}.*simplefilter") as caught:
        Channel(*ones(*shapes))
    assert [each.filename for each in caught] == [__file__]


def test_the_cures_for_a_batch_of_vectors(rng):
    hd, g, hr = gaussian(rng, 20, 8), gaussian(rng, 20, 64, 8), gaussian(rng, 20, 64)
    users = fastris.solve(Channel(hd[..., None, :], g, hr[..., None, :]), 1, 1)
    assert users.rate[3] == fastris.solve(Channel(hd[3:4], g[3], hr[3:4]), 1, 1).rate
    assert Channel(hd, g, hr[..., None, :, :]).n_rx == 20


@pytest.mark.parametrize(
    "shapes",
    [((4, 8), (20, 64, 8), (4, 64)), ((4, 4, 8), (4, 64, 8), (4, 64)), (None, (64, 8), (64, 4, 64)),
     ((4, 4, 8), (4, 64, 8), (4, 4, 64)), (None, (1, 64, 8), (1, 64))],
)  # fmt: skip
def test_shared_matrices_get_no_warning(shapes):
    assert Channel(*ones(*shapes)).n_ris == 64


@pytest.mark.parametrize("shape", [(20, 64, 8), (4, 8, 64)])
def test_cascaded_slices_with_far_more_antennas_than_elements(shape):
    with pytest.warns(InputWarning, match=f"read as {shape[0]} elements"):
        Channel.from_cascaded(None, np.ones(shape))
    assert Channel.from_cascaded(np.zeros(shape[1:]), np.ones(shape)).n_ris == shape[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda theta: fastris.achievable_rate(support.link(3, 2, 5), theta, np.eye(3), 1),
        lambda theta: fastris.gradient(support.link(3, 2, 5), theta, np.eye(3), 1),
        fastris.project_phases,
    ],
)
def test_a_diagonal_matrix_or_angles_in_place_of_coefficients(rng, call):
    theta = support.phases(rng, 5)
    for slip, message in ((np.diag(theta), "diagonal"), (np.angle(theta) / np.pi, "For angles")):
        with pytest.warns(InputWarning, match=message):
            call(slip)
    for plain in (np.zeros(5), [1, -1, 1, 0, 1], np.full(5, 0.8), theta.real + 0j, [theta] * 5):
        call(plain)


def test_a_list_of_texts_with_one_unit():
    with pytest.warns(InputWarning, match="10dBm,20dBm"):
        fastris.sweep(Scenario(), {"power": ["10", "20dBm"]}, realizations=1)


def test_pgm_says_that_it_assumes_watts():
    channel = Scenario().sample(5)
    with pytest.warns(fastris.ConvergenceWarning, match="assume powers in watts"):
        milliwatts = fastris.solve(channel, 1e3, 1e-9, method="pgm")
    assert milliwatts.rate.mean() < fastris.solve(channel, 1e3, 1e-9).rate.mean() - 1
    with pytest.warns(fastris.ConvergenceWarning, match="assume powers in watts"):
        fastris.sweep(Scenario(power=1e3, noise=1e-9), realizations=2, methods=["lbfgs", "pgm"])


@pytest.mark.parametrize(
    ("make", "shapes"),
    [
        (Channel, [(2, 3), (5, 3), (2, 5)]),
        (Channel.from_cascaded, [(2, 3), (5, 2, 3)]),
        (lambda *taps: Channel.from_taps(*taps, subcarriers=4), [(2, 1, 3), (2, 5, 3), (1, 1, 5)]),
    ],
)
def test_a_pair_of_real_and_imaginary_parts(rng, make, shapes):
    matrices = [gaussian(rng, *shape) for shape in shapes]
    pairs = [(matrix.real, matrix.imag) for matrix in matrices]
    with pytest.warns(InputWarning, match=r"batch of two.*\[0\] \+ 1j"):
        make(*pairs)
    assert make(*map(np.stack, pairs)).batch_shape[0] == 2
    assert make(*[(matrix, matrix) for matrix in matrices]).batch_shape[0] == 2


def test_the_six_axes_of_sionna(rng):
    h1, h2 = gaussian(rng, 1, 8, 1, 1, 1, 1), gaussian(rng, 1, 1, 1, 8, 1, 1)
    with pytest.warns(InputWarning, match=r"8 elements, pass h\[:, :, 0, :, 0, 0\]"):
        Channel(None, h1, h2)
    cured = Channel(None, *(h[:, :, 0, :, 0, 0] for h in (h1, h2)))
    best = np.log2(1 + abs(h1.ravel() * h2.ravel()).sum() ** 2)
    assert fastris.solve(cured, 1, 1).rate == pytest.approx([best])
    wide = ones((1, 8, 1, 4, 1, 16), (3, 2, 1, 8, 1, 16))
    with pytest.raises(ValueError, match="Sionna's six axes"):
        Channel(None, *wide)
    cured = Channel(None, *(np.moveaxis(h[:, :, 0, :, 0], -1, 1) for h in wide))
    assert repr(cured) == "Channel(batch_shape=(3, 16), n_tx=4, n_rx=2, n_ris=8)"
    with pytest.raises(ValueError, match="Sionna's six axes"):
        Channel(None, *(h[..., :1] for h in wide))
