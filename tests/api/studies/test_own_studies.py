"""Sweeps of the user's own channels and algorithms."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fastris
from benchmarks.suites.cases import gaussian, rayleigh, wideband
from fastris import BeyondDiagonal, Channel, Multipath, Rayleigh, States, SweepError
from tests.api.studies.common import Inline
from tests.support import assert_close, output_of

LINKS = rayleigh(3, 2, 8, 9).channel
LEVELS = {"power": 10, "noise": 1}
BASELINES = ["no_surface", "random_phases", "upper_bound"]


def draw(rng, n_ris=8):
    return Channel(gaussian(rng, 2, 3), gaussian(rng, n_ris, 3), gaussian(rng, 2, n_ris))


def align(channel, power, noise):
    return np.exp(-1j * np.angle(channel.cascaded[:, 0, 0]))


STUDY = {
    "over": {"power": ["20 dBm", "30 dBm"], "n_ris": [4, 8], "nmse": [0, 0.1]},
    "methods": ["lbfgs", align, *BASELINES],
    "noise": 1,
    "realizations": 5,
}


@pytest.fixture(scope="module")
def own():
    return fastris.sweep(draw, **STUDY)


def rates(table, **where):
    return table.loc[(table[list(where)] == pd.Series(where)).all(axis=1), "rate"].to_numpy()


def test_each_row_of_given_links_is_what_the_public_functions_give():
    over = {"n_ris": [5, 8], "bits": [None, 1]}
    table = fastris.sweep(
        LINKS, over, methods=["lbfgs", *BASELINES], seed=4, chunk_size=4, **LEVELS
    )
    expected = [
        rate
        for link in (Channel(LINKS.h_dir, LINKS.h1[:, :5], LINKS.h2[..., :5]), LINKS)
        for bits in (None, 1)
        for rate in (
            fastris.solve(link, 10, 1, bits=bits).rate,
            fastris.rate_without_surface(link, 10, 1),
            fastris.rate_with_random_phases(link, 10, 1, bits, seed=4),
            fastris.upper_bound(link, 10, 1),
        )
    ]
    assert_close(table.rate, np.ravel(expected), 1e-12)


def test_all_given_links_are_used_unless_fewer_are_asked_for(tmp_path):
    many = rayleigh(2, 1, 3, 210).channel
    np.savez(tmp_path / "a.npz", h_dir=many.h_dir, h1=many.h1, h2=many.h2)
    expected = fastris.solve(many, 10, 1).rate.tolist()
    for source in (many, tmp_path / "a.npz", many[np.arange(210).reshape(7, 30)]):
        assert fastris.sweep(source, **LEVELS).rate.tolist() == expected
    assert len(fastris.sweep(many, realizations=200, **LEVELS)) == 200
    assert fastris.sweep(many[3], **LEVELS).rate.tolist() == expected[3:4]


@pytest.mark.parametrize("nmse", [None, "-10 dB"])
@pytest.mark.parametrize(
    ("channel", "problem"),
    [
        (LINKS, {}),
        (LINKS, {"objective": fastris.SumRate([3, 1], precoding="dpc")}),
        (LINKS, {"surface": States([0.9, -0.8])}),
        (LINKS, {"surface": BeyondDiagonal(4)}),
        (wideband(2, 2, 30, 8, 3, 5).channel, {"objective": "wideband"}),
    ],
)
def test_an_algorithm_is_scored_as_ours_are(channel, problem, nmse):
    def ours(link, power, noise):
        found = fastris.solve(link, power, noise, **problem)
        return (
            found.scattering if isinstance(problem.get("surface"), BeyondDiagonal) else found.theta
        )

    options = {"methods": ["lbfgs", ours], "nmse": nmse, "chunk_size": 2}
    table = fastris.sweep(channel, **options, **problem, **LEVELS)
    plan = fastris.solve(channel.with_errors(nmse) if nmse else channel, 10, 1, **problem)
    assert_close(rates(table, method="lbfgs"), plan.rate_on(channel), 1e-7)
    assert_close(rates(table, method="ours"), plan.rate_on(channel), 2e-3)


def test_models_of_several_users_and_of_a_band():
    model, over = Rayleigh(n_tx=4, n_rx=2, n_ris=6), {"users": [1, 3]}
    table = fastris.sweep(model, over, 3, objective="sum_rate")
    three = Rayleigh(n_tx=4, n_rx=2, n_ris=6, users=3).sample(3)
    assert_close(rates(table, users=3), fastris.solve(three, 1, 1, fastris.SumRate(None, 2)).rate)
    with pytest.warns(fastris.InputWarning, match="one receiver"):
        fastris.sweep(model, over, 1)
    wide, methods = Multipath(n_tx=2, n_rx=1, subcarriers=32), ["lbfgs", "random_phases"]
    tables = [
        fastris.sweep(source, None, 5, methods, objective="wideband", chunk_size=size, **LEVELS)
        for source, size in ((wide, None), (wide, 2), (wide.sample(5), 3))
    ]
    assert tables[0].equals(tables[1])
    assert tables[0].equals(tables[2])


def test_surfaces_are_named_in_the_table():
    surfaces = [None, BeyondDiagonal(4), States([1, -0.5j])]
    listed = fastris.sweep(LINKS, {"surface": surfaces}, **LEVELS).surface.unique()
    assert list(listed) == ["ideal", "BeyondDiagonal(group=4)", "States(1+0j, -0-0.5j)"]
    table = fastris.sweep(LINKS, {"surface": {"mine": surfaces[1]}}, **LEVELS)
    assert_close(rates(table, surface="mine"), fastris.solve(LINKS, 10, 1, None, surfaces[1]).rate)


def test_the_table_is_the_same_for_any_chunks_and_on_processes(own):
    assert own.equals(fastris.sweep(draw, **STUDY, chunk_size=2, threads=3))
    methods = {"align": lambda *link: align(*link)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        options = STUDY | {"methods": methods, "executor": pool}
        table = fastris.sweep(lambda rng, **point: draw(rng, **point), **options)
        with pytest.raises(SweepError, match="realization 0: ZeroDivisionError"):
            fastris.sweep(LINKS, methods=[lambda *_: 1 / 0], executor=pool, **LEVELS)
    assert table.rate.tolist() == rates(own, method="align").tolist()


def test_the_table_is_the_same_on_dask(own):
    code = """
        import distributed, fastris
        from tests.api.studies.test_own_studies import LEVELS, LINKS, STUDY, draw
        cluster = distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
            silence_logs=50,
        )
        with cluster, cluster.get_client() as client:
            print(fastris.sweep(draw, **STUDY, executor=client, chunk_size=3).rate.tolist())
            try:
                fastris.sweep(LINKS, methods=["lbfgs", lambda *_: 1 / 0], executor=client, **LEVELS)
            except fastris.SweepError as error:
                print(len(error.table))
    """
    assert output_of(code=code).splitlines() == [str(own.rate.tolist()), "9"]


@pytest.mark.parametrize(
    ("theta", "options", "message"),
    [
        (np.full(8, 1.1 + 0j), {}, "unit circle"),
        (np.linspace(0, 6, 8), {}, "angles in radians"),
        (np.eye(8), {}, r"np\.diag"),
        (np.full(8, np.nan), {}, "finite"),
        (None, {}, "array of numbers"),
        (np.full(8, 1j), {"bits": 1}, "states that the surface can take"),
        (np.ones(8), {"surface": fastris.AmplitudeLaw()}, "amplitude law"),
        (np.ones((2, 4, 4)), {"surface": BeyondDiagonal(4)}, "unitary"),
        (np.roll(np.eye(8), 1, 0), {"surface": BeyondDiagonal()}, "symmetric"),
        (np.eye(8)[::-1], {"surface": BeyondDiagonal(4)}, "zero outside its blocks"),
    ],
)
def test_an_infeasible_theta_is_named(theta, options, message):
    with pytest.raises(SweepError, match=rf"mine failed at noise=2\.0, realization 0.*{message}"):
        fastris.sweep(LINKS, {"noise": [2]}, methods={"mine": lambda *_: theta}, power=1, **options)


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (lambda rng: 1 / 0, "ZeroDivision"),
        (lambda rng: LINKS, "one link"),
        (lambda rng: 0, "Channel"),
    ],
)
def test_a_failing_generator_is_named(generator, message):
    with pytest.raises(SweepError, match=f"generator <lambda> failed at realization 0.*{message}"):
        fastris.sweep(generator, realizations=3, **LEVELS)


def test_work_before_a_failure_is_kept(tmp_path):
    def fragile(channel, power, noise):
        if np.array_equal(channel.h1, LINKS.h1[6]):
            raise KeyError("oops")
        return align(channel, power, noise)

    options = LEVELS | {"checkpoint": tmp_path / "a", "executor": (rest := Inline())}
    with pytest.raises(SweepError, match="mine failed at realization 6: KeyError") as caught:
        fastris.sweep(LINKS, methods={"ours": "lbfgs", "mine": fragile}, **options)
    assert caught.value.table.method.value_counts().to_dict() == {"ours": 9, "mine": 6}
    assert isinstance(caught.value.__cause__, KeyError)
    mended = {"ours": "lbfgs", "mine": align}
    table = fastris.sweep(LINKS, methods=mended, **options)
    assert rest.rows == 3
    assert table.equals(fastris.sweep(LINKS, methods=mended, **LEVELS))


def test_a_checkpoint_is_extended_and_solves_nothing_twice(own, tmp_path):
    options = STUDY | {"checkpoint": tmp_path / "a", "executor": (all_runs := Inline())}
    for less in (
        {"realizations": 2, "methods": [align], "over": {"n_ris": [8]}, "power": 1},
        {"methods": ["no_surface", align]},
        {"realizations": 3},
    ):
        fastris.sweep(draw, **options | less)
    assert fastris.sweep(draw, **options).equals(own)
    assert all_runs.rows == len(own)


def test_a_checkpoint_refuses_a_changed_generator_channel_or_algorithm(tmp_path):
    options = LEVELS | {"checkpoint": tmp_path / "a", "methods": {"mine": align}}
    fastris.sweep(draw, realizations=4, **options)
    with pytest.raises(ValueError, match="now draws others"):
        fastris.sweep(lambda rng, n_ris=8: draw(rng).without_direct_link(), **options)
    with pytest.raises(ValueError, match="other rates for the method mine"):
        fastris.sweep(draw, **options | {"methods": {"mine": lambda *_: np.ones(8)}})
    with pytest.raises(ValueError, match="differ in: power"):
        fastris.sweep(draw, **options | {"power": 11})
    options["checkpoint"] = tmp_path / "b"
    fastris.sweep(LINKS[:7], **options)
    assert len(fastris.sweep(LINKS, **options)) == 9
    h1 = LINKS.h1.copy()
    h1[5, 2, 1] *= 1.001
    with pytest.raises(ValueError, match="realization 5 is not the one"):
        fastris.sweep(Channel(LINKS.h_dir, h1, LINKS.h2), **options)


def test_a_random_algorithm_resumes(tmp_path, rng):
    methods = {"luck": lambda *_: np.exp(7j * rng.random(8))}
    options = LEVELS | {"checkpoint": tmp_path / "a", "methods": methods}
    assert fastris.sweep(LINKS, **options).equals(fastris.sweep(LINKS, **options))


@pytest.mark.parametrize(
    ("source", "options", "error", "message"),
    [
        (draw, {"power": None}, TypeError, "pass power="),
        (draw, {"power": [1, 2]}, TypeError, "over="),
        (draw, {"over": {"power": [1]}}, ValueError, "both fixed and swept"),
        (draw, {"over": {"nris": [1]}}, ValueError, "did you mean 'n_ris'"),
        (lambda rng, size: 0, {}, TypeError, "missing.*size"),
        (draw, {"methods": [lambda channel: 0]}, TypeError, "channel, power, noise"),
        (Rayleigh, {}, TypeError, "must be a model"),
        (LINKS, {"realizations": 10}, ValueError, "from 1 to 9"),
        (LINKS, {"over": {"n_ris": [9]}}, ValueError, "from 1 to 8"),
        (LINKS, {"surface": BeyondDiagonal(3)}, ValueError, "divide"),
        (LINKS, {"objective": "sum_rate", "methods": ["upper_bound"]}, ValueError, "SumRate"),
        (LINKS, {"objective": "sum_rate", "methods": ["pgm"]}, ValueError, "PGM"),
        (Rayleigh(), {"objective": "wideband"}, ValueError, "with subcarriers"),
        (Multipath(subcarriers=8), {}, ValueError, "with subcarriers"),
    ],
)
def test_slips_fail_before_any_work(source, options, error, message):
    with pytest.raises(error, match=message):
        fastris.sweep(source, executor=Inline(0), **LEVELS | options)
