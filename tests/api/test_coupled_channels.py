"""Channels with coupling or in layers, against dense solves and paths that are written out."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import fastris
from benchmarks.suites.cases import gaussian
from fastris import Channel, limits
from fastris.studies.chunks import fingerprints, layout
from fastris.studies.sources import source_of
from tests.support import assert_close, phases

WAVELENGTH_OF_A_METRE = 299_792_458


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def passive(rng, *shape):
    matrix = gaussian(rng, *shape, shape[-1])
    return 0.9 * matrix / np.linalg.norm(matrix, 2, axis=(-2, -1), keepdims=True)


def layered(rng, *batch):
    """Layers of 2, 1 and 3 elements, of which the last is also fed by one element of the first."""
    matrix = np.zeros((*batch, 6, 6), complex)
    matrix[..., 2:3, :2] = 5 * gaussian(rng, *batch, 1, 2)
    matrix[..., 3:, 1:3] = 5 * gaussian(rng, *batch, 3, 2)
    return matrix


def hops(rng, *batch):
    return gaussian(rng, *batch, 2, 3), gaussian(rng, *batch, 6, 3), gaussian(rng, *batch, 2, 6)


def effective(channel, theta):
    return channel.data.coupling.effective_channel(*channel.data.arrays(), theta)


KINDS = pytest.mark.parametrize(
    "draw", [lambda rng, *batch: passive(rng, *batch, 6), layered], ids=["dense", "layers"]
)


@KINDS
@pytest.mark.parametrize(
    ("of_links", "of_s", "of_theta"),
    [((), (), ()), ((4,), (), ()), ((), (4,), (2, 1)), ((3, 1), (4,), (4,)), ((0,), (), ())],
)
def test_the_effective_channel_is_a_dense_solve(rng, draw, of_links, of_s, of_theta):
    (h_dir, h1, h2), s = hops(rng, *of_links), draw(rng, *of_s)
    channel, theta = Channel(h_dir, h1, h2, coupling=s), phases(rng, *of_theta, 6)
    assert channel.batch_shape == np.broadcast_shapes(of_links, of_s)
    assert_close(*np.broadcast_arrays(channel.coupling, s), 0)
    inverse = np.linalg.inv(np.eye(6) / theta[..., None] - s)
    assert_close(effective(channel, theta), h_dir + h2 @ inverse @ h1)
    theta[..., 1] = 0  # That element is then as good as absent.
    rest = [0, 2, 3, 4, 5]
    inverse = np.linalg.inv(np.eye(5) / theta[..., rest, None] - s[..., rest, :][..., rest])
    assert_close(effective(channel, theta), h_dir + h2[..., rest] @ inverse @ h1[..., rest, :])


def test_a_large_batch_is_checked_and_solved_in_parts(rng):
    s, h1, theta = passive(rng, 5, 300), gaussian(rng, 300, 1), phases(rng, 300)
    z = effective(Channel(None, h1, h1.T, coupling=s), theta)
    assert_close(z, h1.T @ np.linalg.solve(np.diag(1 / theta) - s, h1))
    s[3] *= 2
    with pytest.raises(ValueError, match=r"coupling\[3\] is 1.8"):
        Channel(None, h1, h1.T, coupling=s)


@pytest.mark.parametrize("theta", [[1, 1], np.exp([0.3j, -0.3j])])
def test_a_resonance_is_refused(theta):
    channel = Channel(None, [[1], [1]], [[1, 1]], coupling=[[0, 1], [1, 0]])
    with pytest.raises(ValueError, match="I - S Theta is singular"):
        effective(channel, np.array(theta, complex))


def test_layers_are_recognised_from_all_links(rng):
    s = layered(rng, 2)
    s[0, 2], s[1, 3:] = 0, 0
    channel = Channel(*hops(rng), coupling=s)
    stack, layers = channel.data.coupling
    assert layers.tolist() == [[0, 2, 0], [2, 3, 0], [3, 6, 1]]
    assert_close(stack.items, np.concatenate([s[:, 2:3, :2], s[:, 3:, 1:3]], 1), 0)
    assert repr(channel).endswith("n_ris=6, layers=(2, 1, 3))")
    s = np.zeros((6, 6))
    s[2, 0] = s[5, 1] = 0.5
    assert Channel(*hops(rng), coupling=s).data.coupling.layers.tolist() == [[0, 2, 0], [2, 6, 0]]
    s[4, 4] = 0.1
    assert Channel(*hops(rng), coupling=s).data.coupling.layers.shape == (0, 3)


def test_zero_coupling_is_none_and_its_batch_counts(rng):
    channel = Channel(*hops(rng), coupling=np.zeros((5, 6, 6)))
    assert (channel.coupling, channel.data.coupling, channel.batch_shape) == (None, None, (5,))
    assert channel[4].cascaded.shape == (6, 2, 3)


@KINDS
@pytest.mark.parametrize("of_s", [(), (4,), (3, 1), (3, 4)])
def test_channels_made_from_another_keep_s(rng, draw, of_s):
    s = draw(rng, *of_s)
    channel, whole = Channel(*hops(rng, 3, 4), coupling=s), np.broadcast_to(s, (3, 4, 6, 6))
    indices = [1, (2, -1), np.s_[:, ::2], (..., 0), None, [2, 0], np.eye(3, 4) > 0, np.s_[:0]]
    made = [(channel[index], whole[*np.index_exp[index], :, :]) for index in indices]
    made += zip(channel[2], whole[2], strict=True)
    copies = pickle.loads(pickle.dumps(channel)), channel.without_direct_link()
    made += [(each, whole) for each in (*copies, channel.with_errors(0.1))]
    for each, expected in made:
        assert each.batch_shape == expected.shape[:-2]
        assert_close(np.broadcast_to(each.coupling, expected.shape), expected, 0)
        stack, layers = each.data.coupling
        assert stack.items.flags.c_contiguous
        assert (stack.items.flags.writeable, layers.flags.writeable) == (False, False)
    plain = channel.without_coupling()
    assert repr(plain) == "Channel(batch_shape=(3, 4), n_tx=3, n_rx=2, n_ris=6)"
    assert_close(plain.h1, channel.h1, 0)


def test_a_scenarios_estimate_keeps_s(rng):
    scenario, s = fastris.Scenario(ris_shape=(2, 3)), passive(rng, 6)
    drawn = scenario.sample(2)
    channel = Channel(drawn.h_dir, drawn.h1, drawn.h2, coupling=s)
    assert_close(scenario.estimate(channel, 0.1).coupling, s, 0)


def test_what_is_not_affine_in_theta_is_refused(rng):
    channel = Channel(*hops(rng), coupling=passive(rng, 6))
    with pytest.raises(ValueError, match="coupling has no cascaded form"):
        _ = channel.cascaded
    with pytest.raises(ValueError, match="coupling cannot be cut"):
        channel.data.first_elements(3)


@pytest.mark.parametrize(
    ("s", "message"),
    [
        (np.eye(5), r"N=6 elements of h1 and h2, got \(5, 5\)"),
        (np.zeros((6, 6, 4)), "batch axis looks to be last"),
        (np.zeros(6), "coupling must have shape"),
        (np.zeros((3, 6, 6)), r"must broadcast.*coupling has \(3,\)"),
        (np.full((6, 6), np.nan), "coupling must be finite"),
        (73 * np.eye(6), "is 73. Was it an impedance matrix.*from_impedance"),
        (np.full((6, 6), 1.00001 / 6), "passive.*is 1.00001"),
        (np.full((6, 6), 1e200), "passive"),
    ],
)
def test_a_wrong_s_is_refused(rng, s, message):
    with pytest.raises(ValueError, match=message):
        Channel(*hops(rng, 4), coupling=s)


def test_a_lossless_s_is_passive_also_in_single_precision(rng):
    unitary = np.linalg.qr(gaussian(rng, 6, 6))[0].astype(np.complex64)
    assert repr(Channel(*hops(rng), coupling=unitary)).endswith("coupled)")


def test_only_layers_fit_where_a_dense_s_does_not(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**26)
    for n_ris, purpose in ((1100, "factoring a dense coupling"), (10**5, "a copy of coupling")):
        h1 = np.ones((n_ris, 1))
        with pytest.raises(limits.TooLargeError, match=purpose):
            Channel(None, h1, h1.T, coupling=np.broadcast_to(1e-6, (n_ris, n_ris)))
    stack = Channel.from_layers(None, np.ones((16, 1)), [np.eye(16)] * 199, np.ones((1, 16)))
    assert_close(effective(stack, np.full(3200, 1j)), [[16]])
    with pytest.raises(limits.TooLargeError, match="as a dense matrix"):
        _ = stack.coupling


def test_two_layers_are_their_four_paths(rng):
    h_dir, hop = gaussian(rng, 2, 3), gaussian(rng, 7, 1, 5, 4)
    into = [gaussian(rng, 4, 3), gaussian(rng, 2, 5, 3)]
    out_of = [gaussian(rng, 2, 4), gaussian(rng, 2, 5)]
    channel, theta = Channel.from_layers(h_dir, into, [hop], out_of), phases(rng, 9)
    first, second = np.diag(theta[:4]), np.diag(theta[4:])
    single = out_of[0] @ first @ into[0] + out_of[1] @ second @ into[1]
    double = out_of[1] @ second @ hop @ first @ into[0]
    assert channel.batch_shape == (7, 2)
    assert_close(effective(channel, theta), h_dir + single + double)


def test_a_stack_is_the_product_of_its_hops(rng):
    h1, inner, h2 = gaussian(rng, 4, 3), [gaussian(rng, 5, 4), gaussian(rng, 2, 5)], np.eye(2)
    channel, theta = Channel.from_layers(None, h1, inner, h2), phases(rng, 11)
    first, second, third = map(np.diag, np.split(theta, [4, 9]))
    assert_close(effective(channel, theta), third @ inner[1] @ second @ inner[0] @ first @ h1)
    listed = Channel.from_layers(None, [h1.tolist(), None, None], inner, h2.tolist())
    dense = Channel(None, channel.h1, channel.h2, coupling=channel.coupling)
    for other in (listed, dense):
        assert layout(other[None]) == layout(channel[None])
        assert_close(fingerprints(other[None]), fingerprints(channel[None]), 0)
    assert Channel.from_layers(None, h1, [], h1.T).coupling is None


def test_errors_give_a_stack_no_bypass():
    true = Channel.from_layers(None, np.ones((300, 8)), [np.eye(300)], np.ones((8, 300)))
    estimate = true.with_errors(0.1)
    assert not estimate.h1[300:].any()
    assert not estimate.h2[:, :300].any()
    assert_close([np.var(estimate.h1[:300]), np.var(estimate.h2[:, 300:])], [0.1, 0.1], 0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hops": np.ones((1, 5, 4))}, "hops must be a list"),
        ({"hops": [np.ones((4, 5))]}, r"h1 must have shape \(..., 5, 3\)"),
        ({"hops": [np.ones((5, 4))] * 2}, r"hops\[1\] must have a column for each row"),
        ({"hops": [np.full((5, 4), np.inf)]}, r"hops\[0\] must be finite"),
        ({"h1": [np.ones((4, 3))] * 3}, "for each of the 2 layers, got 3"),
        ({"h1": [np.ones((4, 3)), np.ones((5, 2))]}, r"h1\[1\] must have shape \(..., 5, 3\)"),
        ({"h2": [None, None]}, "at least one layer"),
        ({"h2": np.ones((2, 2, 5)), "hops": [np.ones((3, 5, 4))]}, r"hops has \(3,\)"),
    ],
)
def test_layers_that_do_not_fit_are_refused(changes, message):
    given = {"h1": np.ones((4, 3)), "hops": [np.ones((5, 4))], "h2": np.ones((2, 5))}
    with pytest.raises((TypeError, ValueError), match=message):
        Channel.from_layers(None, **given | changes)


@pytest.mark.parametrize(("z0", "has_direct"), [(50, True), (75, False)])
def test_from_impedance_is_the_impedance_formula(rng, z0, has_direct):
    z_rt, z_it, z_ri = hops(rng, 4)
    z_ii = fastris.dipole_impedances(np.outer(range(6), [0.125, 0, 0]), WAVELENGTH_OF_A_METRE)
    loads = 0.2 + 100j * rng.standard_normal(6)
    channel = Channel.from_impedance(z_rt if has_direct else None, z_it, z_ri, z_ii, z0)
    expected = (has_direct * z_rt - z_ri @ np.linalg.solve(z_ii + np.diag(loads), z_it)) / (2 * z0)
    assert_close(effective(channel, (loads - z0) / (loads + z0)), expected)
    assert channel.coupling.shape == (6, 6)
    assert Channel.from_impedance(z_rt, z_it, z_ri, z0 * np.eye(6), z0).coupling is None


@pytest.mark.parametrize(
    ("z_ii", "z0", "message"),
    [
        (np.eye(5), 50, r"z_ii \(5, 5\)"),
        (-5 * np.eye(6), 50, "negative resistance"),
        (-50 * np.eye(6), 50, "singular"),
        (np.eye(6), 0, "z0 must be positive"),
    ],
)
def test_wrong_impedances_are_refused(rng, z_ii, z0, message):
    with pytest.raises(ValueError, match=message):
        Channel.from_impedance(*hops(rng), z_ii, z0)


def mutual(offset):
    return fastris.dipole_impedances([(0, 0, 0), offset], WAVELENGTH_OF_A_METRE)


@pytest.mark.parametrize(
    ("offset", "textbook"),
    [((0.5, 0, 0), -12.5 - 29.9j), ((0, 1, 0), 4.0 + 17.7j), ((0, 0, 0.5), 26.4 + 20.2j)],
)
def test_dipoles_have_the_impedances_of_the_textbooks(offset, textbook):
    expected = [[73.13 + 42.54j, textbook], [textbook, 73.13 + 42.54j]]
    np.testing.assert_allclose(mutual(offset), expected, atol=0.07)


@pytest.mark.parametrize(
    "offset", [(0.1, 0, 0), (0, 0, 0.5), (0, 0, -1.3), (0.3, 0.4, 0.2), (0.05, 0, -0.6), (9, 0, 7)]
)
def test_dipoles_have_the_induced_emf(offset):
    across, along = np.hypot(*offset[:2]), offset[2]

    def emf(z):
        to_tips = np.hypot(across, along + z - np.array([-0.25, 0.25]))
        return 30j * np.sum(np.exp(-2j * np.pi * to_tips) / to_tips) * np.cos(2 * np.pi * z)

    assert_close(mutual(offset)[0, 1], quad(emf, -0.25, 0.25, complex_func=True)[0], 1e-9)


def test_a_dense_grid_of_dipoles_is_passive():
    grid = [(x / 16, 0, z / 2) for x in range(16) for z in range(4)]
    z_ii = fastris.dipole_impedances(grid, WAVELENGTH_OF_A_METRE)
    assert np.linalg.eigvalsh(z_ii.real).min() > -1e-9


@pytest.mark.parametrize(
    ("positions", "frequency", "message"),
    [
        ([(0, 0, 0), (1, 0, 0), (1, 0, 0.04)], "3 GHz", "dipoles 1 and 2 overlap"),
        ([(0, 0), (1, 0)], "3 GHz", r"shape \(N, 3\)"),
        ([(0, 0, 0)], 28, 'write "28 GHz"'),
    ],
)
def test_impossible_dipoles_are_refused(positions, frequency, message):
    with pytest.raises(ValueError, match=message):
        fastris.dipole_impedances(positions, frequency)


@KINDS
def test_checkpoints_see_s(rng, draw):
    link, s = hops(rng, 3), draw(rng, 3)
    channel = Channel(*link, coupling=s)
    assert layout(channel) != layout(channel.without_coupling())
    assert_close(fingerprints(channel[1:2]), fingerprints(channel)[1:2])
    s[1, 4, 2] *= 0.99
    moved = abs(fingerprints(Channel(*link, coupling=s)) - fingerprints(channel)).max(1)
    assert (moved > 1e-5).tolist() == [False, True, False]


def test_a_chunk_holds_fewer_links_if_each_has_its_own_s(rng):
    h1, s = np.ones((2, 128, 1)), passive(rng, 2, 128)
    sizes = [source_of(Channel(None, h1, h1.mT, coupling=each)).chunk_size for each in (s[0], s)]
    assert sizes == [128, 8]
