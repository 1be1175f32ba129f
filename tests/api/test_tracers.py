"""Ray tracers' output, as stand-ins of the same shapes, against sums written out path by path."""

import json
import pickle
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import gaussian
from fastris.cli.app import app
from tests.support import assert_close, assert_same_channel, phases

OFFSETS = np.arange(-2, 3) * 1.92e6
SIONNA = {
    "h_dir": "hd: batch rx tx subcarrier",
    "h1": "h1: ris tx subcarrier",
    "h2": "h2: batch rx ris subcarrier",
}


class Paths:
    """Like Sionna's: by default it removes the first delay, and gives (real, imag)."""

    def __init__(self, rng, receivers, rows, columns, transmitters=1, count=3):
        self.a = gaussian(rng, receivers, rows, transmitters, columns, count, 1)
        self.tau = rng.uniform(1e-7, 9e-7, (receivers, transmitters, count))
        self.tau[0, 0, -1:] = -1

    def cir(self, *, normalize_delays=True, out_type="drjit"):
        first = self.tau.min(-1, keepdims=True, where=self.tau >= 0, initial=1)
        tau = np.where(self.tau < 0, -1, self.tau - first * normalize_delays)
        return (self.a if out_type == "numpy" else [self.a.real, self.a.imag]), tau

    def cfr(self, offsets=OFFSETS):
        h = np.zeros((*self.a.shape[:4], 1, len(offsets)), complex)
        for (receiver, sender, path), delay in np.ndenumerate(self.tau):
            gain = self.a[receiver, :, sender, :, path, :, None] * (delay >= 0)
            h[receiver, :, sender] += gain * np.exp(-2j * np.pi * offsets * delay)
        return h


def traced(rng, receivers=3, n_rx=2, n_tx=4):
    return Paths(rng, receivers, n_rx, n_tx), Paths(rng, 1, 6, n_tx), Paths(rng, receivers, n_rx, 6)


def expected(hops, offsets=OFFSETS):
    matrices = [np.moveaxis(hop.cfr(offsets)[:, :, 0, :, 0], -1, 1) for hop in hops]
    return fastris.Channel(*matrices)


def test_sionna_in_each_form_keeps_the_delays(rng):
    hops = traced(rng)
    pairs = [hop.cir(normalize_delays=False) for hop in hops]
    per_antenna = [(h.a, np.broadcast_to(h.tau[:, None, :, None], h.a.shape[:-1])) for h in hops]
    for given in (hops, pairs, per_antenna):
        assert_same_channel(fastris.from_sionna(*given, OFFSETS), expected(hops), 1e-12)
    assert_same_channel(fastris.from_sionna(*hops), expected(hops)[:, 2], 1e-12)
    plain = [(hop.a[:, :, 0, :, :, 0], hop.tau[:, 0]) for hop in hops]
    assert_same_channel(fastris.Channel.from_paths(*plain, OFFSETS), expected(hops), 1e-12)


def test_receivers_as_users_several_surfaces_and_no_paths(rng):
    hops = traced(rng)
    users = fastris.from_sionna(*hops, OFFSETS, users=True)
    assert (users.batch_shape, users.data.users) == ((5,), 3)
    assert_close(users.h2[:, 2:4], expected(hops).h2[1])
    incident, reflected = Paths(rng, 2, 3, 4), Paths(rng, 3, 2, 3, transmitters=2)
    two = fastris.from_sionna(Paths(rng, 3, 2, 4, count=0), incident, reflected, OFFSETS)
    assert_close(two.h1[0, 3:], incident.cfr()[1, :, 0, :, 0, 0])
    assert_close(two.h2[2, 0, :, 3:], reflected.cfr()[2, :, 1, :, 0, 0])
    assert not two.h_dir.any()


def test_mistakes_with_sionna_are_named(rng):
    direct, incident, reflected = traced(rng)
    with pytest.warns(fastris.InputWarning, match="incident has no delay"):
        fastris.from_sionna(direct, incident.cir(), reflected)
    with pytest.warns(fastris.InputWarning, match="offsets from the carrier"):
        fastris.from_sionna(direct, incident, reflected, 3.5e9 + OFFSETS)
    with pytest.warns(fastris.InputWarning, match="in seconds"):
        fastris.from_sionna(None, (incident.a, abs(incident.tau) * 1e9), reflected, OFFSETS)
    for hops, cause in {
        (direct, reflected, incident): "the surface alone",
        (Paths(rng, 3, 2, 4, transmitters=2), incident, reflected): "one transmitter",
    }.items():
        with pytest.raises(ValueError, match=cause):
            fastris.from_sionna(*hops)
    with pytest.raises(ValueError, match="2 time steps"):
        fastris.from_sionna(None, (incident.a.repeat(2, -1), incident.tau), reflected)
    with pytest.raises(TypeError, match=r"for cfr or taps, use fastris\.load"):
        fastris.from_sionna(None, incident.cfr(), reflected)
    with pytest.raises(ValueError, match="h1's delays must be real and finite"):
        fastris.Channel.from_paths(None, ([[[1]]], [np.nan]), ([[[1]]], [0]), [0])


def test_deepmimos_division_is_undone(rng):
    hops = traced(rng)
    stored = [hop.cfr()[:, :, 0, :, 0] / 512**0.5 for hop in hops]
    assert_same_channel(fastris.from_deepmimo(*stored), expected(hops))
    one = fastris.from_deepmimo(*(2 * hop[..., :1] for hop in stored), subcarriers=128)
    assert_same_channel(one, expected(hops)[:, 0])
    words = {role: f"sqrt(512) * {text}" for role, text in SIONNA.items()}
    arrays = dict(zip(("hd", "h1", "h2"), stored, strict=True))
    read = fastris.load(arrays, **words)
    assert_same_channel(read, expected(hops))
    assert_same_channel(fastris.load(arrays, **read.data.reading), read, 0)
    with pytest.raises(ValueError, match="more than subcarriers=4"):
        fastris.from_deepmimo(*stored, subcarriers=4)


@pytest.mark.parametrize("subcarriers", [1, 5])
@pytest.mark.parametrize("receivers", [1, 3])
@pytest.mark.parametrize(("n_rx", "n_tx"), [(1, 1), (1, 4), (2, 1), (2, 4)])
def test_the_same_words_read_sionna_at_any_size(rng, receivers, n_rx, n_tx, subcarriers):
    hops, offsets = traced(rng, receivers, n_rx, n_tx), OFFSETS[:subcarriers]
    arrays = {name: hop.cfr(offsets) for name, hop in zip(("hd", "h1", "h2"), hops, strict=True)}
    words = {
        "h_dir": "hd: batch rx 1 tx 1 subcarrier",
        "h1": "h1: 1 ris 1 tx 1 subcarrier",
        "h2": "h2: batch rx 1 ris 1 subcarrier",
    }
    assert_same_channel(fastris.load(arrays, **words), expected(hops, offsets))
    if (receivers, n_rx) != (1, 2):  # Without the spare axes, those could be two receivers.
        assert_same_channel(fastris.load(arrays, **SIONNA), expected(hops, offsets))


def test_words_that_fit_in_two_ways_are_refused(rng):
    arrays = {"h1": gaussian(rng, 6, 4), "h2": gaussian(rng, 1, 3, 1, 1, 6)}
    with pytest.raises(ValueError, match="more than one reading fits"):
        fastris.load(arrays, h1="h1: ris tx", h2="h2: batch rx ris")
    with pytest.raises(ValueError, match="axis of length 1 only"):
        fastris.load(arrays, h1="h1: ris tx", h2="h2: batch 1 rx 1 ris")


def test_a_dict_is_read_like_a_file_with_factors(rng):
    g, h = gaussian(rng, 6, 4), gaussian(rng, 6, 2)
    held = {"ch": {"G": g, "Hr": h.tolist()}, "note": "text", "ragged": [[1], [1, 2]], "f": len}
    read = fastris.load(held, h1="-2e1*ch.G", h2="0.5 * ch.Hr'")
    assert_same_channel(read, fastris.Channel(None, -20 * g, 0.5 * h.conj().T))
    assert g.flags.writeable
    with pytest.raises(ValueError, match="finite and not zero"):
        fastris.load(held, h1="0 * ch.G")


def delayed(taps, first, subcarriers):
    turns = np.outer(range(subcarriers), first + np.arange(taps.shape[1])) / subcarriers
    return np.einsum("st,bt...->bs...", np.exp(-2j * np.pi * turns), taps)


@pytest.mark.parametrize("counts", [(3, 2, 3), (1, 1, 1)])
@pytest.mark.parametrize("first", [-6, 2, -17, 1000])
def test_first_tap_delays_each_hop_and_stays_with_the_channel(rng, first, counts):
    shapes = (2, 2), (5, 2), (2, 5)
    taps = [gaussian(rng, 2, n, *shape) for n, shape in zip(counts, shapes, strict=True)]
    link = fastris.Channel.from_taps(*taps, subcarriers=16, first_tap=first)
    same = fastris.Channel(*(delayed(each, first, 16) for each in taps))
    theta, z = phases(rng, 5), fastris.Surface.resolve(None).effective_channel
    for change in (
        lambda c: c,
        lambda c: c[1],
        lambda c: pickle.loads(pickle.dumps(c)),
        lambda c: c.with_errors(0.1),
        lambda c: c.without_direct_link(),
    ):
        assert_same_channel(change(link), change(same), 1e-11)
        assert_close(z(change(link), theta), z(change(same), theta))
    slices = gaussian(rng, 2, 3, 5, 2, 2)
    link = fastris.Channel.from_taps(taps[0], cascaded=slices, subcarriers=16, first_tap=first)
    reflected = np.einsum("n,bsnrt->bsrt", theta, delayed(slices, first, 16))
    assert_close(z(link, theta), same.h_dir + reflected)


def test_first_tap_in_solves_sweeps_checkpoints_and_flags(rng, tmp_path):
    taps = gaussian(rng, 2, 3, 1, 1), gaussian(rng, 2, 2, 40, 1) / 9, gaussian(rng, 2, 2, 1, 40)
    link = fastris.Channel.from_taps(*taps, subcarriers=16, first_tap=-2)
    same = fastris.Channel(*(delayed(each, -2, 16) for each in taps))
    found = fastris.solve(link, 1, 1, "wideband")
    assert_close(found.rate, found.rate_on(same), 1e-9)
    study = {"power": 1, "noise": 1, "objective": "wideband", "methods": ["random_phases"]}
    study["over"], path = {"n_ris": [3, 40]}, tmp_path / "a.db"
    table = fastris.sweep(link, **study, checkpoint=path)
    assert_close(table.rate, fastris.sweep(same, **study).rate)
    with pytest.raises(ValueError, match="other sizes, taps"):
        fastris.sweep(fastris.Channel.from_taps(*taps, subcarriers=16), **study, checkpoint=path)
    np.savez(file := tmp_path / "taps.npz", hd=taps[0], h1=taps[1], h2=taps[2])
    words = "--h-dir 'hd: batch tap' --h1 'h1: batch tap ris' --h2 'h2: batch tap ris'"
    flags = shlex.split(f"{words} --power 1 --noise 1 --json --subcarriers 16 --first-tap -2")
    report = json.loads(CliRunner().invoke(app, ["solve", str(file), *flags]).stdout)
    assert_close(report["rate"], found.rate)
    assert report["settings"]["reading"]["first_tap"] == -2
    with pytest.raises(ValueError, match="needs --subcarriers"):
        fastris.load(file, first_tap=-2)


def test_receivers_are_never_taken_for_subcarriers(rng):
    hops = traced(rng)
    one, band = fastris.from_sionna(*hops), fastris.from_sionna(*hops, OFFSETS)
    deepmimo = fastris.from_deepmimo(*(hop.cfr(np.zeros(1))[:, :, 0, :, 0] for hop in hops))
    copies = pickle.loads(pickle.dumps(one)), one.with_errors(0.1), one.without_direct_link()
    for channel in (one, deepmimo, *copies, one[1:], one[None], band[:, 2], band[1:][..., 0]):
        with pytest.raises(ValueError, match="holds a ray tracer's receivers"):
            fastris.solve(channel, 1, 1, "wideband")
    links = fastris.Wideband().batch_shape
    bands = band, band[0], band[:, 1:3], band[[0, 2]], one[:, None], one[:1]
    assert list(map(links, bands)) == [(3,), (), (3,), (2,), (3,), ()]


def test_counts_and_other_units_are_not_taken_for_hertz_and_seconds(rng):
    def link(delays, frequencies, gain=1e-7):
        hop = np.full((1, 1, len(delays)), gain), delays
        return fastris.Channel.from_paths(None, hop, hop, frequencies)

    for call in (lambda: fastris.from_sionna(*traced(rng), 16), lambda: link([1e-7], 16)):
        with pytest.raises(ValueError, match=r"np\.arange\(16\) - 8"):
            call()
    for arguments in (([0.1, 0.16], OFFSETS), ([0.1, -1], OFFSETS, 1e-3)):
        with pytest.warns(fastris.InputWarning, match="microseconds"):
            link(*arguments)
    with pytest.warns(fastris.InputWarning, match="by their spacing"):
        link([1e-7], np.arange(16))
    assert link([0.12, 0.120001, -1], OFFSETS).batch_shape == (5,)  # A satellite's
    assert link([0, 3], np.arange(8) / 8, 1).batch_shape == (8,)  # In samples


def test_a_refusal_points_to_the_adapters_and_explains_factors(rng):
    hops = dict(zip(("bs_ue", "bs_ris", "ris_ue"), traced(rng), strict=True))
    for adapter, arrays in (
        ("from_sionna", {name: hop.cfr() for name, hop in hops.items()}),
        ("from_sionna", {name: hop.a for name, hop in hops.items()}),
        ("from_deepmimo", {name: hop.cfr()[:, :, 0, :, 0] for name, hop in hops.items()}),
    ):
        with pytest.raises(ValueError, match=adapter):
            fastris.load(arrays)
    for text in ("G*2", "G/2", "1/sqrt(2)*G", "G / sqrt(2): ris tx"):
        with pytest.raises(ValueError, match="a factor is one number, written first"):
            fastris.load({"G": gaussian(rng, 6, 4)}, h1=text)
