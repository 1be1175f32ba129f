"""Who a model's users are, by every way in."""

import io
import json
import pickle
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import fastris
from fastris import Rayleigh, SumRate
from fastris.cli.app import app
from tests.api.studies.common import SMALL, Inline
from tests.api.studies.stored import ONE_USER, USER_STUDY
from tests.support import DATA, assert_close

THREE = Rayleigh(n_tx=2, n_rx=2, n_ris=4, users=3)
FLAGS = "--model rayleigh --n-tx 2 --n-ris 4 --realizations 2"


def run(line, exit_code=0):
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == exit_code, done.output
    return done


def swept_rates(line):
    return pd.read_csv(io.StringIO(run(f"sweep {line}").stdout)).rate


@pytest.mark.parametrize("name", ["sum-rate", "sum-capacity"])
def test_one_user_has_all_its_antennas_by_every_way_in(name):
    alone = fastris.solve(SMALL.sample(2), 1, 1e-12).rate
    for over in (None, {"users": [1]}, {"users": [1, 2]}):
        assert_close(fastris.sweep(SMALL, over, 2, objective=name).rate[:2], alone)
    flags = f"--objective {name} --realizations 2 --ris-shape 3x4"
    for more in ("", "--users 1", "--weights 1"):
        assert_close(json.loads(run(f"simulate {flags} {more} --json").stdout)["rate"], alone)
    for more in ("", "--over users=1", "--over users=1,2", "--over n_rx=4,2 --weights 1"):
        assert_close(swept_rates(f"{flags} {more}")[:2], alone)


def test_weights_follow_swept_antennas():
    rates = swept_rates(f"{FLAGS} --users 2 --over n_rx=1,2 --objective sum-rate --weights 2,1")
    for n_rx, found in ((1, rates[:2]), (2, rates[2:])):
        channel = Rayleigh(n_tx=2, n_rx=n_rx, n_ris=4, users=2).sample(2)
        assert_close(found, fastris.solve(channel, 1, 1, SumRate([2, 1], n_rx)).rate)
    refused = run("simulate --objective sum-rate --weights 1,1,1", exit_code=2)
    assert "each of the 4 users" in refused.stderr


def test_stated_antennas_are_obeyed_and_warn_if_users_were_drawn_otherwise():
    drawn = THREE.sample(2)
    rows = fastris.Channel(drawn.h_dir, drawn.h1, drawn.h2)
    with pytest.warns(fastris.InputWarning, match="3 users were drawn with n_rx=2") as caught:
        table = fastris.sweep(THREE, {"power": [1, 2]}, 2, objective=SumRate(antennas=3))
    assert len(caught) == 1
    assert_close(table.rate[:2], fastris.solve(rows, 1, 1, SumRate(antennas=3)).rate)
    named = fastris.sweep(THREE, None, 2, objective="sum_rate")
    for antennas in (2, [2, 2, 2]):
        assert fastris.sweep(THREE, None, 2, objective=SumRate(antennas=antennas)).equals(named)


@pytest.mark.parametrize("command", ["simulate", "sweep"])
@pytest.mark.parametrize("problem", ["", "--objective sum-rate --antennas 3"])
def test_the_command_line_warns_once(command, problem):
    notes = run(f"{command} {FLAGS} --users 3 --n-rx 2 {problem}").stderr.splitlines()
    assert len([note for note in notes if "users" in note]) == 1


def test_a_checkpoint_of_a_user_per_row_is_not_taken_for_one_user(tmp_path):
    options = USER_STUDY | {
        "checkpoint": shutil.copy(DATA / "checkpoint_v2_users.sqlite", tmp_path)
    }
    with pytest.raises(ValueError, match=r"those of objective=SumRate\(.*antennas=1"):
        fastris.sweep(ONE_USER, **options, objective="sum_rate")
    kept = fastris.sweep(ONE_USER, **options, objective=SumRate(), executor=Inline(0))
    assert_close(kept.rate, fastris.sweep(ONE_USER, **USER_STUDY, objective=SumRate()).rate, 1e-4)
    options["over"] = {"n_rx": [2]}
    fresh = fastris.sweep(ONE_USER, **options, objective="sum_rate")
    assert_close(fresh.rate, fastris.rate_without_surface(ONE_USER.sample(2), 1, 1))


@pytest.mark.parametrize(
    "model",
    [
        THREE,
        fastris.Scenario(n_tx=2, n_rx=2, ris_shape=(2, 2), users=3),
        fastris.Multipath(n_tx=2, n_rx=2, ris_shape=(2, 2), users=3),
    ],
)
@pytest.mark.parametrize(
    ("objective", "message"),
    [(None, "3 users are taken as one receiver"), ("sum_rate", "splits their rows otherwise")],
)
def test_a_sample_remembers_its_users(model, objective, message):
    drawn, levels = model.sample(2), {"power": 1, "noise": model.noise}
    derived = pickle.loads(pickle.dumps(drawn.with_errors(0.1).without_direct_link()[:1]))
    for call in (
        lambda: fastris.solve(drawn[0], **levels, objective=objective),
        lambda: fastris.solve(derived, **levels, objective=objective),
        lambda: fastris.capacity(drawn, [1] * 4, **levels, objective=objective),
        lambda: fastris.sweep(drawn, **levels, objective=objective),
    ):
        with pytest.warns(fastris.InputWarning, match=message) as caught:
            call()
        assert [each.filename for each in caught] == [__file__]
    fastris.solve(drawn, **levels, objective=fastris.SumRate(antennas=2))
    fastris.solve(fastris.Channel(drawn.h_dir, drawn.h1, drawn.h2), **levels, objective=objective)


def test_weights_for_each_row_make_one_receiver_several_users():
    """As they were released."""
    rates = swept_rates(f"{FLAGS} --n-rx 2 --objective sum-rate --weights 2,1")
    channel = Rayleigh(n_tx=2, n_rx=2, n_ris=4).sample(2)
    assert_close(rates, fastris.solve(channel, 1, 1, fastris.SumRate([2, 1])).rate)


def test_a_generator_of_a_models_links_warns_too():
    with pytest.warns(fastris.InputWarning, match="3 users were drawn"):
        fastris.sweep(lambda rng: THREE.sample(1), None, 2, objective="sum_rate", power=1, noise=1)


def test_weights_that_split_one_receiver_say_so():
    assert (
        "is for 2 users"
        in run(f"simulate {FLAGS} --n-rx 2 --objective sum-rate --weights 1,1").stderr
    )
