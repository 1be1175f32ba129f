"""The hop between a scene's surfaces."""

import contextlib
import json
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fastris
from fastris import Hop, PlanarArray, Scene
from fastris.cli.models import grid
from fastris.studies.checkpoint import Checkpoint
from fastris.studies.chunks import WIDTH
from fastris.studies.origin import Stored
from fastris.studies.plan import make_plan
from tests.support import assert_close

WALLS = [PlanarArray((2, 3, 2), (2, 2)), PlanarArray((9, -3, 2), 3), PlanarArray((12, 4, 2), 2)]
FADING = dict.fromkeys(("direct", "incident", "reflected"), Hop(2, 0))
APART = Scene("3 GHz", PlanarArray((0, 0, 3), 2), WALLS, PlanarArray((15, 0, 1)), **FADING)
HALL = APART.replace({"between": Hop()})


def test_each_surface_feeds_all_later_ones():
    channel, points = HALL.sample(5), HALL.positions.ris
    turns = cdist(points, points) / HALL.wavelength + np.eye(9)
    surface = np.repeat(range(3), [4, 3, 2])
    free_space = np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
    assert_close(channel.coupling, free_space * (surface[:, None] > surface))
    assert channel.data.coupling.layers.tolist() == [[0, 4, 0], [4, 7, 0], [7, 9, 0]]


@pytest.mark.parametrize("correlated", [False, True])
def test_it_fades_on_its_own(correlated):
    scene = HALL.replace({"between.rician_k": 0, "ris.correlated": correlated})
    channel, plain = scene.sample(2000), scene.replace({"between": None}).sample(2000)
    for name in ("h_dir", "h1", "h2"):
        assert_close(getattr(channel, name), getattr(plain, name), 0)
    steady = HALL.sample(1).coupling
    fading = channel.coupling[:, steady != 0] / abs(steady[steady != 0])
    assert_close(np.mean(abs(fading) ** 2, 0), np.ones(26), 0.1)
    others = [matrix.reshape(2000, -1) for matrix in (plain.h_dir, plain.h1, plain.h2)]
    correlation = abs(np.corrcoef(np.hstack([fading, *others]).T)[:26])
    assert correlation[:, 26:].max() < 0.1
    # The first and the fourth element of the square surface lie on its diagonal.
    assert correlation[0, 3] == pytest.approx(correlated * abs(np.sinc(2**0.5)), abs=0.06)
    assert_close(scene.sample(3, first=30).coupling, channel.coupling[30:33])
    shorter = scene.replace({"ris": scene.ris[:2]}).sample(3)
    assert_close(shorter.coupling, channel.coupling[:3, :7, :7])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ris": WALLS[0]}, "needs at least two"),
        ({"subcarriers": 4, "bandwidth": "1 MHz"}, "between .* is narrowband"),
        ({"between": [Hop()] * 2}, "between must be one fastris.Hop"),
        ({"between": None, "between.exponent": 3}, "between=None"),
        ({"ris.1.position": (2.001, 3, 2.025), "ris.0.shape": (2, 1)}, "path gain above 1"),
    ],
)
def test_what_it_cannot_model_is_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        HALL.replace(changes)


def test_pictures_of_the_field_are_refused():
    with pytest.raises(ValueError, match="a scene with between"):
        fastris.snr_at(HALL, None, (0, 0, 0))


@pytest.mark.parametrize(
    ("line", "hop"), [("= true", Hop()), ("= false", None), (".exponent = 3", Hop(3))]
)
def test_it_is_read_from_toml(tmp_path, line, hop):
    (path := tmp_path / "hall.toml").write_text(
        f'frequency = "3 GHz"\ntx.position = [0, 0, 3]\nrx.position = [15, 0, 1]\nbetween{line}\n'
        "[[ris]]\nposition = [2, 3, 2]\n[[ris]]\nposition = [9, -3, 2]\n"
    )
    assert Scene.load(path).between == hop


def plan(scene, over=None):
    return make_plan(scene, over, 2, ["lbfgs"], 0, max_iter=None)


def test_its_fields_are_swept():
    points = plan(HALL, grid(["between.exponent=2,3"])).points
    assert [point.source.model.between for point in points] == [Hop(2), Hop(3)]


def test_the_checkpoint_keys_of_other_scenes_do_not_name_it(tmp_path):
    old = pickle.loads(pickle.dumps(APART))
    del vars(old)["between"]
    with contextlib.closing(Checkpoint(tmp_path / "a.sqlite", plan(old))) as checkpoint:
        assert "between" not in json.loads(checkpoint.keys[0])
        checkpoint.add([Stored(0, 0, 0, np.zeros((2, WIDTH)))])
    with pytest.raises(ValueError, match="they differ in: between"):
        Checkpoint(tmp_path / "a.sqlite", plan(HALL))
