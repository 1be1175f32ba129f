"""The pictures of a solution, as their figures hold them, against channels drawn there."""

import functools
import shlex
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import fastris
from fastris import Hop, PlanarArray, Scene
from fastris.cli.app import app
from fastris.studies.output import is_figure
from tests.support import assert_close

WALL = PlanarArray((0, 0, 0), (2, 16), facing=(0, 1, 0))
TX, USER = PlanarArray((-3, 4, 0), 2), PlanarArray((1, 1, 0.5))
ROOM = Scene("3 GHz", TX, WALL, USER, Hop(2, gain_at_1m="-70 dB"))
OTHER = PlanarArray((-0.5, 2, 0))
BAND = {"subcarriers": 4, "bandwidth": "300 MHz"}


def solved(scene, **options):
    return fastris.solve(scene.sample(1)[0], 1, 1e-9, **options)


@pytest.fixture(scope="module")
def solution():
    return solved(ROOM)


def test_the_map_is_the_solutions_snr_at_the_receiver(solution):
    both = fastris.plot_coverage(ROOM, solution, resolution=21).axes
    (direct,) = ROOM.sample(1).h_dir[0]
    snrs = 2**solution.rate - 1, (direct @ solution.covariance @ direct.conj()).real / 1e-9
    for plot, snr in zip(both, snrs, strict=True):
        left, right, bottom, top = plot.images[0].get_extent()
        row, column = int((1 - bottom) / (top - bottom) * 21), int((1 - left) / (right - left) * 21)
        assert plot.images[0].get_array()[row, column] == pytest.approx(
            10 * np.log10(snr), abs=1e-9
        )
    assert both[0].images[0].get_clim() == both[1].images[0].get_clim()


def test_nothing_is_reflected_behind_a_surface_that_faces(solution):
    scene, mirrored = ROOM.replace({"direct": None}), [(1, 1, 0.5), (1, -1, 0.5)]
    assert fastris.snr_at(scene, solution, mirrored)[1] == 0
    with pytest.warns(fastris.InputWarning, match="behind"):
        scene = scene.replace({"rx.y": -1})
    assert_close(*fastris.snr_at(scene, solution, mirrored))


def test_another_plane_on_the_users_axes(solution):
    ax, options = Figure().subplots(), {"plane": "xz", "extent": (0, 2, -1, 1), "resolution": 3}
    assert fastris.plot_coverage(ROOM, solution, ax=ax, **options) is ax.figure
    corner = fastris.snr_at(ROOM, solution, (2, 1, -1))
    assert ax.images[0].get_array()[0, 2] == pytest.approx(10 * np.log10(corner))
    assert ax.get_ylabel() == "z (m)"


@pytest.mark.parametrize(
    ("changes", "options", "part"),
    [
        ({"rx": [USER, OTHER]}, {"objective": "sum_rate"}, {}),
        ({"rx": [USER, OTHER]}, {"objective": "sum_rate"}, {"user": 1}),
        (BAND, {"objective": "wideband"}, {"subcarrier": 0}),
        ({}, {"surface": fastris.BeyondDiagonal(4)}, {}),
        ({"ris": [WALL, PlanarArray((3, 3, 0), 4)], "ris.0.pattern": 2, "direct": None}, {}, {}),
    ],
)
def test_any_objective_and_surface_gives_the_snr_of_a_receiver_there(changes, options, part):
    scene, point = ROOM.replace(changes), (0.3, 1.7, -0.2)
    found = solved(scene, **options)
    link, q = scene.replace({"rx": PlanarArray(point)}).sample(1)[0], found.covariance
    if "subcarrier" in part:
        link, q = link[0], q[0]
    q = q[1] if "user" in part else q.reshape(-1, 2, 2).sum(0)
    (z,) = link.h_dir + link.h2 @ found.scattering @ link.h1
    assert_close(fastris.snr_at(scene, found, point, **part), (z @ q @ z.conj()).real / 1e-9, 1e-9)
    for figure in (fastris.plot_pattern(scene, found), fastris.plot_surface(found, scene)):
        assert figure.axes[0].has_data()


@pytest.mark.parametrize("surface", [None, fastris.BeyondDiagonal(4)])
def test_under_fading_the_map_is_the_mean(surface):
    hops = {"direct.rician_k": 1, "incident.rician_k": 0.5, "reflected.rician_k": 2}
    found, scene = solved(ROOM, surface=surface), ROOM.replace(hops | {"rx": OTHER})
    links = scene.sample(5000)
    z = (links.h_dir + links.h2 @ found.scattering @ links.h1) @ found.beamformer
    assert_close(fastris.snr_at(scene, found, OTHER.position), np.mean(abs(z) ** 2) / 1e-9, 0.05)


@pytest.mark.parametrize(
    ("position", "angle"), [((1, 1, 0.5), -45), ((-50, 50 * 3**0.5, 0), 30), ((0, 0.8, 0), 0)]
)
def test_the_beam_peaks_at_the_receiver_near_and_far(position, angle):
    scene = ROOM.replace({"rx.position": position, "direct": None})
    curve, mark, _ = fastris.plot_pattern(scene, solved(scene)).axes[0].lines
    assert curve.get_xdata()[curve.get_ydata().argmax()] == pytest.approx(angle, abs=0.3)
    assert mark.get_xdata()[0] == pytest.approx(angle)


def test_the_far_pattern_is_the_array_factor():
    ends = {"tx": PlanarArray((0, 1e4, 0)), "rx.position": (0, 2e4, 0), "direct": None}
    scene = ROOM.replace(ends)
    found = fastris.solve(scene.sample(1), 1, 1e-24)
    angles, decibels = fastris.plot_pattern(scene, found).axes[0].lines[0].get_data()
    sines = np.sin(np.radians(angles)) / 2
    assert_close(10 ** (decibels / 10), (np.sinc(16 * sines) / np.sinc(sines)) ** 2, 1e-3)


def test_the_grid_shows_phases_amplitudes_and_states():
    found = solved(ROOM, bits=2)
    shown = {"phases": found.phases, "amplitudes": abs(found.theta), "states": found.states}
    for show, values in shown.items():
        (image,) = fastris.plot_surface(found, (2, 16), show).axes[0].images
        assert_close(image.get_array(), values.reshape(2, 16))
    assert len({tuple(colour) for colour in image.to_rgba(np.arange(4))}) == 4
    (image,) = fastris.plot_surface(found, ROOM).axes[0].images
    assert_close(*image.to_rgba(np.array([-np.pi, np.pi])), 0.01)


def test_the_papers_surface_stands_as_a_scenes_does():
    paper = fastris.Scenario(ris_shape=(3, 2))
    found = fastris.solve(paper.sample(1)[0], 1, 1e-12)
    (image,) = fastris.plot_surface(found, paper).axes[0].images
    points = PlanarArray((40, 0, 0), (2, 3), facing=(0, 1, 0)).points(paper.wavelength)
    order = np.linalg.norm(points[:, None] - paper.positions.ris, axis=-1).argmin(1)
    assert_close(image.get_array().ravel(), found.phases[order])


def test_the_scene_has_its_distances_in_space():
    texts = [text.get_text() for text in fastris.plot_scene(ROOM).axes[0].texts]
    assert [text for text in texts if text] == ["5 m", "1.5 m", "5.02 m"]


def test_a_map_takes_bounded_memory(solution):
    def peak(count):
        points = np.full((count, 3), 2.0)
        tracemalloc.start()
        fastris.snr_at(ROOM, solution, points)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(40_000) - peak(4_000) < 36_000 * 64  # A row of h2 alone has 512 bytes.


def test_mistakes_are_named(solution):
    for plot in (fastris.plot_pattern, functools.partial(fastris.plot_coverage, resolution=2)):
        with pytest.warns(fastris.InputWarning, match=r"scene\.placed"):
            plot(ROOM.replace({"rx.radius": 0.1}), solution)
    batch = fastris.solve(ROOM.sample(2), 1, 1e-9)
    for cause, call in {
        r"pass solution\[0\]": lambda: fastris.plot_pattern(ROOM, batch),
        "not of this scene": lambda: fastris.plot_pattern(ROOM.replace({"ris.shape": 5}), solution),
        "4x4 has 16 elements": lambda: fastris.plot_surface(solution, (4, 4)),
        "no states": lambda: fastris.plot_surface(solution, ROOM, "states"),
        "each pair rising": lambda: fastris.plot_coverage(ROOM, solution, extent=(1, 0, 0, 1)),
        "of memory": lambda: fastris.plot_coverage(ROOM, solution, resolution=10**7),
        "coincides": lambda: fastris.snr_at(ROOM, solution, ROOM.positions.ris[0]),
    }.items():
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    links = fastris.Rayleigh(n_tx=2, n_rx=1, n_ris=6).sample(3)
    np.savez("a.npz", h_dir=links.h_dir, h1=links.h1, h2=links.h2)
    (tmp_path / "a.toml").write_text(
        "frequency = 3e9\ntx.position = [-3, 4, 0]\nris = {position = [0, 0, 0], shape = [2, 3]}\n"
        "rx = {position = [2, 1, 0], radius = 0.5}"
    )
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


SOLVE, SIMULATE = "solve a.npz --power 1 --noise 1", "simulate --scene a.toml --realizations 2"


def test_the_states_of_one_link_as_a_grid(run, tmp_path):
    line = f"{SOLVE} --bits 2 --grid 2x3 --link 2 --out s.csv"
    assert "states of link 2" in run(line).stderr
    found = fastris.solve(fastris.load("a.npz"), 1, 1, bits=2)[2]
    states = np.loadtxt("s.csv", int, delimiter=",")
    assert_close(1j**states, found.theta.reshape(2, 3))
    (tmp_path / "s.csv").write_text("1,2\n")
    assert (run(line).exit_code, (tmp_path / "s.csv").read_text()) == (2, "1,2\n")
    assert run(f"{SIMULATE} --bits 1 --grid model --out s.csv --force").exit_code == 0
    found = fastris.solve(Scene.load("a.toml").sample(2), 1, 1e-12, bits=1)[0]
    assert np.loadtxt("s.csv", delimiter=",").tolist() == found.states.reshape(2, 3).tolist()


def test_each_picture_has_its_flag(run, tmp_path, monkeypatch):
    coarse = functools.partial(fastris.plot_coverage, resolution=10)
    monkeypatch.setattr(fastris, "plot_coverage", coarse)
    names = "scene", "states", "pattern", "coverage"
    flags = " ".join(f"--plot {name}={name}.svg" for name in names)
    assert run(f"{SIMULATE} --bits 1 --link 1 {flags} --plot all.svg").exit_code == 0
    words = "Path via the surface", "State", "Relative power", "Without the surface"
    for name, word in zip(names, words, strict=True):
        assert is_figure(tmp_path / f"{name}.svg")
        assert word in (tmp_path / f"{name}.svg").read_text(encoding="utf-8")
    assert all(word in (tmp_path / "all.svg").read_text(encoding="utf-8") for word in words[2:])


def test_the_overview_shows_both_sides_of_a_star_surface(run, tmp_path, monkeypatch):
    coarse = functools.partial(fastris.plot_coverage, resolution=10)
    monkeypatch.setattr(fastris, "plot_coverage", coarse)
    (tmp_path / "a.toml").write_text(
        "frequency = 3e9\ntx.position = [-3, 4, 0]\n"
        "ris = {position = [0, 0, 0], shape = [2, 3], facing = [0, 1, 0], two_sided = true}\n"
        "rx = [{position = [2, -1, 0]}, {position = [2, 1, 0]}]"
    )
    done = run(f"{SIMULATE} --objective sum-rate --surface star(tr) --plot all.svg")
    assert done.exit_code == 0, done.stderr
    picture = (tmp_path / "all.svg").read_text(encoding="utf-8")
    assert all(face in picture for face in fastris.STAR.faces)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{SOLVE} --grid 2x3 --out s.csv", "add --bits"),
        (f"{SOLVE} --bits 1 --grid 2x4 --out s.csv", "has 8 elements, and the surface 6"),
        (f"{SOLVE} --bits 1 --grid 2x3 --link 3 --out s.csv", "--link must be from 0 to 2"),
        (f"{SOLVE} --grid 2x3", "are for --plot"),
        ("simulate --ris-shape 4x2 --bits 1 --grid 4x2 --out s.csv", "columns are 2x4"),
        (f"{SIMULATE} --plot phases=s.png --grid 2x3 --grid-order columns", "its own elements"),
        (f"{SIMULATE} --plot coverage=s.png --snr-limits 40,10", "the lower first"),
        (f"{SOLVE} --plot s.png", "give --grid"),
        (f"{SOLVE} --plot coverage=s.png", "needs positions"),
        (f"{SIMULATE} --plot beam=s.png", "KIND=FILE takes"),
        (f"{SIMULATE} --plot s.txt", "must end in .png"),
        (f"{SIMULATE} --plot phases=s.png --grid 3x2", "not the model's own"),
        (f"{SIMULATE} --plot phases=s.png --plot scene=s.png", "different files"),
    ],
)
def test_a_mistake_in_the_flags_writes_nothing(run, tmp_path, line, cause):
    done = run(line)
    assert (done.exit_code, cause in done.stderr) == (2, True), done.stderr
    assert not list(tmp_path.glob("s.*"))


def test_a_grid_that_is_the_models_own_keeps_its_order(run):
    for shape, grid in (("4x2", "2x4"), ("3x3", "3x3")):
        line = f"simulate --ris-shape {shape} --realizations 1 --bits 3 --force --grid"
        assert run(f"{line} model --out a.csv").exit_code == 0
        assert run(f"{line} {grid} --out b.csv").exit_code == 0
        assert_close(*(np.loadtxt(name, delimiter=",") for name in ("a.csv", "b.csv")))


@pytest.mark.parametrize(
    ("order", "numbers"), [("columns", [[0, 2, 4], [1, 3, 5]]), ("rows-up", [[3, 4, 5], [0, 1, 2]])]
)
def test_the_ray_tracers_orders(run, order, numbers):
    assert run(f"{SOLVE} --bits 3 --grid 2x3 --grid-order {order} --out s.csv").exit_code == 0
    found = fastris.solve(fastris.load("a.npz"), 1, 1, bits=3)[0]
    assert_close(np.loadtxt("s.csv", delimiter=","), found.states[np.array(numbers)])
    (image,) = fastris.plot_surface(found, (2, 3), order=order).axes[0].images
    assert_close(image.get_array(), found.phases[np.array(numbers)])


def test_pictures_say_what_they_show_and_warn_of_fading(solution):
    for plot in (fastris.plot_pattern, functools.partial(fastris.plot_coverage, resolution=2)):
        assert "fading" not in plot(ROOM, solution).axes[0].get_title()
        mild = ROOM.replace({"reflected.rician_k": 10})
        assert "over fresh fading" in plot(mild, solution).axes[0].get_title()
        with pytest.warns(fastris.InputWarning, match="carries only 0%"):
            plot(ROOM.replace({"incident.rician_k": 0, "direct": None}), solution)
    two = ROOM.replace({"ris": [PlanarArray((3, 3, 0), 16), PlanarArray((0, 0, 0), 16)]})
    assert fastris.plot_pattern(two, solution).axes[0].get_title() == "Surface 0"


def test_the_colours_take_in_the_receiver():
    wall, user = PlanarArray((20, 5, 2), (2, 8), facing=(0, -1, 0)), PlanarArray((22, 0, 1.5))
    scene = Scene("3.5 GHz", PlanarArray((0, 0, 3), 2), wall, user, Hop(4))
    found = solved(scene)
    draw = functools.partial(fastris.plot_coverage, scene, found, plane="xz", resolution=20)
    low, high = draw().axes[0].images[0].get_clim()
    for included in (True, False):
        snr = 10 * np.log10(fastris.snr_at(scene, found, user.position, with_surface=included))
        assert low < snr < high < snr + 20
    assert draw(limits=(-5, "20 dB")).axes[1].images[0].get_clim() == (-5, 20)


def test_a_state_has_its_phases_colour_whichever_are_used():
    table = fastris.States(np.exp(1j * np.array([0.3, 2, -2.5, -1, 1])) * [1, 1, 1, 0.1, 0.1])
    for options, count in (({"bits": 2}, 4), ({"surface": table}, 5)):
        found = solved(ROOM, **options)
        states, phases = (
            fastris.plot_surface(found, ROOM, show).axes[0].images[0]
            for show in ("states", "phases")
        )
        assert count == states.cmap.N
        assert_close(states.to_rgba(states.get_array()), phases.to_rgba(phases.get_array()), 0.02)


def test_a_colour_bars_label_fits_the_figure():
    scene = ROOM.replace({"ris.shape": (2, 8)})
    found = solved(scene, surface=fastris.BeyondDiagonal(2))
    figure = fastris.plot_surface(found, scene, "amplitudes")
    figure.draw_without_rendering()
    label = figure.axes[0].child_axes[0].yaxis.label.get_window_extent()
    assert all(figure.bbox.contains(*corner) for corner in label.corners())


def test_a_ceiling_is_outlined_around_its_marker():
    ceiling = PlanarArray((0, 0, 3), (3, 5), spacing=10, facing=(0, 0, -1))
    scene = ROOM.replace({"ris": ceiling})
    outline = fastris.plot_scene(scene).axes[0].lines[3].get_xydata() / scene.wavelength
    assert set(map(tuple, outline.round())) == {(x, y) for x in (-20, 20) for y in (-10, 10)}
