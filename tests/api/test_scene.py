"""A scene's channels against their formulas, and its fields in sweeps and on the command line."""

import dataclasses
import io
import json
import math
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.special import ellipkinc
from typer.testing import CliRunner

import fastris
from fastris import Hop, PlanarArray, Scene
from fastris.cli.app import app
from fastris.limits import TooLargeError
from fastris.scene.hops import plane_waves
from fastris.studies.sources import Model
from tests.support import assert_close, assert_same_channel

LIGHT = 299_792_458
TX = PlanarArray((0, 0, 3), 2, facing=(1, 0, 0))
WALL = PlanarArray((8, 4, 2), (2, 3), facing=(0, -1, 0))
USER = PlanarArray((10, 0, 1), 2)
ROOM = Scene("3 GHz", TX, WALL, USER, noise="-70 dBm")
FADING = {"direct": Hop(3.5, 0), "incident": Hop(2.2, 3, "-30 dB"), "reflected": Hop(2.8, 1)}
CROWD = ROOM.replace(FADING | {"rx.users": 3, "rx.radius": 2})


def distances(to, sender):
    return np.array([[math.dist(a, b) for b in sender] for a in to])


def matrices(channel):
    return channel.h_dir, channel.h1, channel.h2


def spans(positions):
    tx, ris, rx = positions
    return distances(rx, tx), distances(ris, tx), distances(rx, ris)


def test_a_grid_is_numbered_like_a_page_seen_from_the_front():
    points = PlanarArray((1, 2, 3), (2, 3), spacing=1, facing=(0, -5, 0)).points(1.0)
    assert points.tolist() == [[x, 2, z] for z in (3.5, 2.5) for x in (0, 1, 2)]
    for facing in [(1, 2, 3), (0, 0, -1), (0, 0, 2)]:
        tilted = PlanarArray((0, 0, 0), (2, 3), spacing=1, facing=facing).points(1.0)
        assert_close(distances(tilted, tilted), distances(points, points))
        assert abs(tilted @ facing).max() < 1e-14
        assert np.ptp(tilted[:3, 2]) == 0


def test_each_pair_has_its_own_gain_phase_and_delay():
    second = PlanarArray((3, -4, 2), 2, facing=(0, 1, 0))
    hops = {"direct": [Hop(3.5), None], "incident": [Hop(2.2, gain_at_1m="-30 dB"), Hop()]}
    parts = {"ris": [WALL, second], "rx": [USER, PlanarArray((5, 1, 1), 2)]}
    scene = ROOM.replace(hops | parts | {"subcarriers": 4, "bandwidth": "400 MHz"})
    free, (direct, first, last) = (LIGHT / 3e9 / 4 / np.pi) ** 2, spans(scene.positions)
    gains = [
        free * direct**-3.5 * [[1], [1], [0], [0]],
        np.vstack([1e-3 * first[:6] ** -2.2, free * first[6:] ** -2.0]),
        free / last**2,
    ]
    sample, band = scene.sample(2), np.reshape([2.8e9, 2.9e9, 3e9, 3.1e9], (4, 1, 1))
    assert (sample.batch_shape, sample.data.users) == ((2, 4), 2)
    for found, gain, span in zip(matrices(sample[1]), gains, (direct, first, last), strict=True):
        assert_close(found, np.sqrt(gain) * np.exp(-2j * np.pi * span * band / LIGHT))


def test_the_fading_has_its_mean_power_and_independence():
    scene = ROOM.replace(FADING)
    sights = scene.replace({f"{name}.rician_k": np.inf for name in FADING}).sample(1)[0]
    noise = []
    for found, sight, k in zip(
        matrices(scene.sample(4000)), matrices(sights), (0, 3, 1), strict=True
    ):
        noise.append((found / sight * (k + 1) ** 0.5 - k**0.5).reshape(4000, -1))
    noise = np.hstack(noise)
    assert abs(noise.mean(0)).max() < 0.06
    assert abs(noise.T @ noise.conj() / 4000 - np.eye(28)).max() < 0.06
    assert abs(noise.T @ noise / 4000).max() < 0.08
    assert np.mean(abs(noise) ** 4) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("grid", [(1, 1), (1, 40), (30, 1), (12, 17)])
@pytest.mark.parametrize("spacing", [0.01, 0.25, 2.0])
def test_the_plane_waves_have_exactly_the_sinc_correlation(grid, spacing):
    waves, points = plane_waves(*grid, spacing), PlanarArray((0, 0, 0), grid, spacing).points(1.0)
    each = np.einsum("cwr,ck->cwrk", waves.down, waves.along).reshape(-1, len(points))
    assert_close(each.T @ each.conj(), np.sinc(2 * distances(points, points)), 1e-9)


def test_a_dense_surface_fades_with_that_correlation_on_both_hops():
    flat = dict.fromkeys(("incident", "reflected"), Hop(0, 0, 1))
    scene = ROOM.replace(flat | {"ris.spacing": 0.2, "ris.correlated": True})
    sample, points = scene.sample(4000), scene.positions.ris
    sinc = np.sinc(2 * distances(points, points) / scene.wavelength)
    both = np.hstack([sample.h1.mT.reshape(4000, -1), sample.h2.reshape(4000, -1)])
    assert abs(both.T @ both.conj() / 4000 - np.kron(np.eye(4), sinc)).max() < 0.06


def test_a_pattern_weighs_each_pair_by_its_cosine():
    tx, ris, rx = ROOM.positions
    plain, shaped = ROOM.sample(1), ROOM.replace({"ris.pattern": 3}).sample(1)
    assert_close(shaped.h1, plain.h1 * np.sqrt(8 * ((4 - tx[:, 1]) / distances(ris, tx)) ** 3))
    cosines = (4 - rx[:, 1:2]) / distances(rx, ris)
    assert_close(shaped.h2, plain.h2 * np.sqrt(8 * cosines**3))


def snr(scene):
    return 2 ** fastris.solve(scene.sample(1)[0], 1, 1e-15).rate - 1


def test_a_focus_in_the_near_field_has_the_closed_form_gain():
    ends = PlanarArray((0.4, 0, 0)), PlanarArray((0.2, 0, 0))
    scene = Scene("30 GHz", ends[0], PlanarArray((0, 0, 0), 400), ends[1], None)
    # Over a line, the sum of 1 / (d1 d2) is an elliptic integral of the first kind.
    step = scene.wavelength / 2
    integral = 2 / 0.4 * ellipkinc(math.atan(200 * step / 0.2), 1 - (0.2 / 0.4) ** 2)
    amplitude = (scene.wavelength / 4 / np.pi) ** 2 * integral / step
    assert snr(scene) == pytest.approx(amplitude**2 / 1e-15, rel=1e-5)


def test_the_far_field_follows_the_square_of_the_elements():
    tx, rx = PlanarArray((300, 400, 0)), PlanarArray((120, -50, 0))
    for side in (2, 4, 8):
        scene = Scene("3 GHz", tx, PlanarArray((0, 0, 0), (side, side)), rx, None)
        one = (scene.wavelength / 4 / np.pi) ** 4 / (500 * 130) ** 2
        assert snr(scene) == pytest.approx(side**4 * one / 1e-15, rel=1e-5)


def test_it_reproduces_the_line_of_sight_of_the_papers_link():
    paper = fastris.Scenario(ris_shape=(3, 4), rician_k=np.inf)
    scene = Scene(
        LIGHT / paper.wavelength,
        tx=PlanarArray((0, 20, 0), 8, facing=(-1, 0, 0)),
        ris=PlanarArray((40, 0, 0), (4, 3), facing=(0, 1, 0)),
        rx=PlanarArray((500, 100, 0), 4, facing=(-1, 0, 0)),
    )
    order = distances(paper.positions.ris, scene.positions.ris).argmin(1)
    assert_close(scene.positions.ris[order], paper.positions.ris)
    ours, theirs = scene.sample(1)[0], matrices(paper.sample(1)[0])
    reordered = ours.h_dir, ours.h1[order], ours.h2[:, order]
    for one, other, span in zip(reordered, theirs, spans(paper.positions), strict=True):
        assert abs(np.angle(one / other)).max() < 1e-9
        assert abs(np.angle(other * np.exp(2j * np.pi * span / paper.wavelength))).max() < 1e-9


@pytest.mark.parametrize(
    "changes", [{}, {"ris.correlated": True}, {"subcarriers": 3, "bandwidth": 1e7}]
)
def test_a_realization_depends_only_on_the_scene_the_seed_and_its_number(changes):
    scene = CROWD.replace(changes)
    whole = scene.sample(40, seed=5)
    assert whole.data.users == 3
    assert_same_channel(pickle.loads(pickle.dumps(scene)).sample(1, 5, first=37), whole[37:38], 0)
    assert_same_channel(scene.replace({"direct": None}).sample(40, 5), whole.without_direct_link())
    assert not np.isclose(scene.sample(1, seed=6).h2, whole.h2[0], atol=0).any()
    assert len(scene.sample(0)) == 0


def test_dropped_users_fill_their_disc_and_placed_finds_them():
    assert_same_channel(CROWD.placed(7, 2).sample(1, 2, first=7), CROWD.sample(8, 2)[7:], 1e-11)
    scene = ROOM.replace({"rx.shape": 1, "rx.users": 400, "rx.radius": "300 cm"})
    x, y, z = (scene.placed().positions.rx - USER.position).T
    assert not z.any()
    for uniform in ((x**2 + y**2) / 9, np.arctan2(y, x) / 2 / np.pi + 0.5):
        assert abs(np.sort(uniform) - np.linspace(0, 1, 400)).max() < 0.08


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rx.position": (8, 4, 2)}, "ris and rx coincide"),
        ({"rx": [USER, USER]}, r"rx\.0 and rx\.1 coincide"),
        ({"rx": PlanarArray(ROOM.positions.ris[4])}, "coincide in some antenna"),
        ({"rx.z": 2, "rx.radius": 5}, "coincide in the users' disc"),
        ({"rx.users": 2}, "give them a radius"),
        ({"ris.radius": 2}, "only a receiver"),
        ({"ris.facing": (0, 0, 0)}, "normal, and must not be zero"),
        ({"ris.shap": 4}, "ris has no field 'shap'; did you mean 'shape'"),
        ({"rx.1.x": 4}, "has 1 of rx"),
        ({"rx.x": 4, "rx.position": (1, 1, 1)}, "set twice"),
        ({"rx.position": (1, 2)}, "three finite numbers"),
        ({"rx.x": np.nan}, "three finite numbers"),
        ({"ris.pattern": 1e308}, "pattern must be at most"),
        ({"rx.pattern": 2}, "needs facing"),
        ({"ris.spacing": "5 cm"}, "number of wavelengths"),
        ({"direct": None, "direct.exponent": 3}, "blocked"),
        ({"direct.gain_at_1m": -30}, 'write "-30 dB"'),
        ({"incident": [Hop(), Hop()]}, "one for each of the 1 of ris"),
        ({"frequency": 28}, 'write "28 GHz"'),
        ({"frequency": 3500}, 'write "3500 MHz"'),
        ({"frequency": 28000}, 'write "28000 MHz"'),
        ({"frequency": 1e6, "tx.shape": 1, "ris.shape": 1, "rx.shape": 1}, "path gain above 1"),
        ({"subcarriers": 8}, "need each other"),
    ],
)
def test_a_mistake_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        ROOM.replace(changes)


def test_an_end_behind_a_surface_gets_a_warning():
    with pytest.warns(fastris.InputWarning, match="rx at .* is behind the surface ris"):
        behind = ROOM.replace({"rx.y": 6, "ris.pattern": 0})
    assert not behind.sample(1).h2.any()
    with pytest.warns(fastris.InputWarning, match="can be dropped behind"):
        ROOM.replace({"rx.radius": 5})
    assert ROOM.replace({"rx.y": 6, "ris.facing": None}).sample(1).h2.all()


def test_what_memory_cannot_hold_is_refused():
    band = ROOM.replace({"subcarriers": 2**24, "bandwidth": 1e6, "ris.shape": (40, 100)})
    huge = ROOM.replace({"ris.shape": (3000, 3000), "tx.shape": 2000, "tx.spacing": 0.01})
    for scene, n in [(ROOM.replace(FADING), 10**12), (CROWD, 10**12), (band, 1), (huge, 1)]:
        with pytest.raises(TooLargeError):
            scene.sample(n)


def test_dotted_fields_in_a_sweep_and_its_checkpoint(tmp_path):
    scene = ROOM.replace(FADING)
    over = {"rx.x": ["900 cm", "1200 cm"], "ris.shape": [(2, 2), 5], "direct.rician_k": ["10 dB"]}
    study = {"realizations": 3, "methods": ["no_surface"], "checkpoint": tmp_path / "a.db"}
    table = fastris.sweep(scene, over, **study)
    assert table.iloc[-1, :3].tolist() == [12, 5, 10]
    assert table.attrs["units"] == {"rx.x": "cm", "direct.rician_k": "dB"}
    parts = {"rx": PlanarArray((12, 0, 1), 2), "ris": dataclasses.replace(WALL, shape=5)}
    last = dataclasses.replace(scene, direct=Hop(3.5, 10), **parts)
    assert_close(table.rate[-3:], fastris.rate_without_surface(last.sample(3), 1, 1e-10))
    more = fastris.sweep(scene, over | {"rx.x": [11, 12]}, **study)
    assert more.rate[6:].tolist() == table.rate[6:].tolist()
    with pytest.raises(ValueError, match="differ in: tx"):
        fastris.sweep(scene.replace({"tx.z": 4}), over, **study)
    hops = {"open": Hop(), "blocked": None}
    table = fastris.sweep(scene, {"direct": hops}, 1, ["no_surface"])
    assert (table.direct.tolist(), table.rate[1]) == (["open", "blocked"], 0)


def test_an_objective_as_text_takes_the_scenes_users(tmp_path):
    study = {"methods": ["no_surface"], "objective": "sum_rate", "checkpoint": tmp_path / "a.db"}
    for antennas in (1, 2):
        table = fastris.sweep(ROOM, {"rx.shape": [antennas]}, 1, **study)
    assert_close(table.rate, fastris.rate_without_surface(ROOM.sample(1), 1, 1e-10), 1e-6)
    assert fastris.plot_sweep(table).axes[0].get_ylabel() == "Mean sum rate (bit/s/Hz)"
    assert Model(CROWD).objective("sum_rate").antennas == 2
    unlike = ROOM.replace({"rx": [USER, PlanarArray((5, 1, 1))]})
    assert Model(unlike).objective("sum_rate").antennas == (2, 1)


TOML = """
frequency = "3 GHz"
noise = "-70 dBm"
tx = { position = [0, 0, "300 cm"], shape = 2, facing = [1, 0, 0] }
[[rx]]
position = [10, 0, 1]
shape = 2
[ris]
position = [8, 4, 2]
shape = "2x3"
facing = [0, -1, 0]
[direct]
rician_k = inf
"""


def test_a_toml_file_on_the_command_line(tmp_path, monkeypatch):
    def run(line, text=TOML):
        (tmp_path / "a.toml").write_text(text)
        return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    done = run("simulate --scene a.toml --realizations 1 --json --power 2 --no-direct-link")
    best = fastris.solve(ROOM.sample(1).without_direct_link(), 2, 1e-10)
    assert_close(json.loads(done.stdout)["rate"], best.rate)
    done = run("sweep --scene a.toml --over rx.x=9:10m --over ris.shape=4,2x3 --realizations 1")
    table = pd.read_csv(io.StringIO(done.stdout))
    assert table["rx.x"].tolist() == [9, 9, 10, 10]
    assert_close(table.rate[3], fastris.solve(ROOM.sample(1), 1, 1e-10).rate[0])
    for line, text, cause in [
        ("simulate", TOML.replace("rician_k", "rican_k"), "did you mean 'rician_k'"),
        ("simulate", TOML.replace("noise", "nois"), "did you mean 'noise'"),
        ("simulate", TOML.replace('"2x3"', "2.5"), "ris: shape must be an integer"),
        ("simulate", "frequency = ", "not a TOML file"),
        ("simulate", "frequency = 1e9", "needs tx and ris and rx"),
        ("simulate --subcarriers 4", TOML, 'put bandwidth = "100 MHz"'),
        ("sweep --over direct.gain_at_1m=-90,-80dB", TOML, "gain_at_1m=-90dB,-80dB\n"),
        ("simulate --n-tx 4", TOML, "--n-tx is no flag of a scene"),
        ("sweep --over rx.x=1,2m --over direct.rician_k=1,2dB", TOML, "only some values"),
        ("sweep --over direct.exponent=steep", TOML, "must be a real number"),
    ]:
        done = run(f"{line} --scene a.toml", text)
        assert (done.exit_code, cause in done.stderr) == (2, True), done.stderr


def test_users_of_unequal_antennas_are_not_split_in_silence():
    scene = ROOM.replace({"rx": [USER, PlanarArray((5, 1, 1))]})
    links, study = scene.sample(2), {"realizations": 1, "methods": ["no_surface"]}
    for call in (
        lambda: fastris.solve(links[0], 1, 1e-12, "sum-rate"),
        lambda: fastris.sweep(scene, objective=fastris.SumRate(), **study),
        lambda: fastris.sweep(links, objective=fastris.SumRate(), power=1, noise=1, **study),
    ):
        with pytest.warns(fastris.InputWarning, match=r"antennas=\(2, 1\) \(--antennas 2,1\)"):
            call()
    found = fastris.solve(links[0], 1, 1e-12, fastris.SumRate(antennas=scene.antennas))
    assert found.rates.shape == (2,)


def test_each_hop_keeps_its_fading_when_another_changes_size():
    scene = ROOM.replace(FADING | {"ris": [WALL, PlanarArray((3, -4, 2), 2)]})
    before, after = scene.sample(20), scene.replace({"ris.0.shape": (5, 5)}).sample(20)
    assert_close(after.h_dir, before.h_dir, 0)
    assert_close(after.h1[:, -2:], before.h1[:, -2:])
    assert_close(after.h2[..., -2:], before.h2[..., -2:])
    assert_close(scene.replace({"rx.shape": 3}).sample(20).h1, before.h1, 0)
    assert_close(scene.replace({"ris": WALL}).sample(20).h2, before.h2[..., :6])


def test_mistaken_units_get_a_warning_and_meant_ones_none():
    weak = dict.fromkeys(FADING, Hop(gain_at_1m=1e-3))
    for cure, call in {
        'write "100 MHz"': lambda: ROOM.replace({"subcarriers": 4, "bandwidth": 100}),
        'write "-30 dB"': lambda: Hop(2, 10, 30),
        "rx receives more than tx": lambda: ROOM.replace({"direct.gain_at_1m": "30 dB"}),
        "less than its wavelength": lambda: ROOM.replace(weak | {"frequency": 3.5e6}),
    }.items():
        with pytest.warns(fastris.InputWarning, match=cure):
            call()
    dishes = ROOM.replace({"tx.z": 5e5, "direct.gain_at_1m": "20 dB"})
    assert dishes.replace({"direct.exponent": 2.1}).direct.gain_at_1m == 100
    with pytest.raises(TypeError, match=r"scene\.sample\(n\)"):
        fastris.solve(ROOM, 1, 1)
