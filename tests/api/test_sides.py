"""Which side of a surface each user is on, and surfaces that have two sides."""

import pickle

import numpy as np
import pytest

import fastris
from fastris import PlanarArray, Scene
from fastris.studies.sources import Model
from tests.support import assert_close

TX = PlanarArray((0, -5, 2), 2)
WINDOW = PlanarArray((3, 0, 2), (2, 3), facing=(0, -1, 0), two_sided=True)
USERS = [PlanarArray((4, 6, 1), 2), PlanarArray((8, -4, 1), users=2, radius=1)]
HOUSE = Scene("3 GHz", TX, WINDOW, USERS)


def test_each_user_and_each_row_has_a_side():
    assert HOUSE.sides == HOUSE.replace({"ris.facing": (0, 1, 0)}).sides == "trr"
    assert HOUSE.replace({"tx.y": 5}).sides == "rtt"
    drawn = HOUSE.sample(3)
    derived = drawn[1], drawn[1:], drawn.with_errors(0.1), drawn.without_direct_link()
    for channel in (drawn, *derived, pickle.loads(pickle.dumps(drawn))):
        assert channel.data.sides == "ttrr"
    assert HOUSE.replace({"subcarriers": 2, "bandwidth": 1e6}).sample(1).data.sides == "ttrr"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ris.facing": None}, "has no facing"),
        ({"rx.0.y": 0, "rx.0.shape": (2, 1)}, "rx.0 lies in the plane"),
        ({"tx.y": 0, "tx.shape": 1}, "tx lies in the plane"),
        ({"rx.0.y": 0.02}, "the array of rx.0 straddles"),
        ({"rx.1.radius": 4.5}, "the users' disc of rx.1 straddles"),
        ({"ris": [WINDOW, PlanarArray((3, 9, 2), facing=(0, -1, 0))]}, "disagree.*'trr', 'rrr'"),
    ],
)
def test_sides_that_geometry_cannot_tell(changes, cause):
    scene = HOUSE.replace(changes)
    assert scene.sample(1).data.sides == ""
    with pytest.raises(ValueError, match=cause):
        _ = scene.sides


def test_a_two_sided_pattern_is_mirrored():
    pair = [PlanarArray((4, 6, 1)), PlanarArray((4, -6, 1))]
    scene = HOUSE.replace({"rx": pair, "ris.pattern": 1.5})
    both = scene.sample(1).h2[0]
    with pytest.warns(fastris.InputWarning, match="behind the surface.*two_sided=True"):
        front = scene.replace({"ris.two_sided": False}).sample(1).h2[0]
    assert_close(both, np.stack([front[1], front[1]]))
    assert not front[0].any()


def test_two_sided_is_a_field_like_any_other(tmp_path):
    (path := tmp_path / "house.toml").write_text(
        'frequency = "3 GHz"\ntx.position = [0, -5, 2]\nrx.position = [4, 6, 1]\n'
        "[ris]\nposition = [3, 0, 2]\nshape = [2, 3]\nfacing = [0, -1, 0]\ntwo_sided = true\n"
    )
    assert Scene.load(path).ris == WINDOW
    with pytest.raises(TypeError, match="two_sided must be True or False"):
        PlanarArray((0, 0, 0), two_sided="no")


def test_an_array_that_was_pickled_without_the_field_keeps_its_key():
    old = pickle.loads(pickle.dumps(HOUSE))
    del vars(old.tx)["two_sided"]
    assert Model(old).values["tx"] == {"position": (0, -5, 2), "shape": 2}
    assert old == HOUSE
