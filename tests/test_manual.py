"""The README and the manual: their code runs, their links lead somewhere, and they are current."""

import importlib.util
import re
import shlex
import shutil
import subprocess
import types
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import yaml
from asv.commands import make_argparser
from typer.testing import CliRunner

import fastris
from benchmarks.suites.cases import rayleigh
from fastris.cli.app import app
from manual import combinations, gallery
from tests import released
from tests.api.files import writers
from tests.api.test_tracers import traced
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("name", PAGES)

#: Commands that are not run here, as patterns, each with what runs it: words of .ci/run, or a test.
COMMANDS_RUN_ELSEWHERE = {
    r"python3 -m venv \.venv$|source \.venv/bin/activate": ".ci/run: python3 -m venv",
    r'pip install (\.|"\.\[study\]")$': ".ci/run: pip wheel",
    r'pip install -e "\.\[dev\]"|pytest -q ': ".ci/run: The README's test command",
    r"pytest benchmarks/checks$": ".ci/run: The README's check of Table I",
    # There, asv runs a few benchmarks once each, and builds no environment of its own.
    r"pip install asv|asv (machine|run) ": ".ci/run: asv run",
    r"mkdocs build": ".ci/run: mkdocs build",
    r"asv publish": ".ci/run: asv publish",
    r"python -m benchmarks\.": "tests/test_benchmarks.py: test_a_quoted_command_prints_its_tables",
    r"python examples/": "tests/test_manual.py: test_each_example_has_its_figure_in_the_gallery",
    r"fastris reproduce --out": "tests/api/test_cli.py: test_reproduce_writes_13_figures",
    r"fastris sweep .*--scheduler": "tests/api/studies/test_executors.py: test_a_dask_cluster",
    r".*tests\.battery\.uncompiled": "tests/battery/test_matrix.py: passes_by_the_guides_command",
}
#: Nothing runs these: one takes the whole of asv twice, and the other serves until it is stopped.
#: `test_quoted_commands_exist` gives them to asv's parser.
COMMANDS_ONLY_PARSED = [r"asv continuous ", r"asv preview$"]
#: Blocks that are not run with their page, by page and language, each with its test.
BLOCKS_RUN_ELSEWHERE = {
    ("contributing.md", "py"): "tests/battery/test_matrix.py: test_the_guide_quotes_its_example",
    ("channels.md", "matlab"): "tests/test_manual.py: test_the_matlab_block_gives_the_rate",
}


def commands_in(block):
    """Each command of a shell block, as in an activated environment."""
    for line in block.replace("\\\n", " ").splitlines():
        for command in re.sub(r"(^|\s+)#.*", "", line).split("&&"):
            if command.strip():
                yield command.strip().removeprefix(".venv/bin/")


def run_command(command):
    if any(re.match(each, command) for each in [*COMMANDS_RUN_ELSEWHERE, *COMMANDS_ONLY_PARSED]):
        return
    program, *arguments = shlex.split(command)
    assert program == "fastris", f"nothing runs {command!r}: add it to COMMANDS_RUN_ELSEWHERE"
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, command + done.stderr


def run_page(name, variables):
    """Its blocks in order, as a reader would. Returns the variables that they leave."""
    for language, block in BLOCK.findall(TEXTS[name]):
        if language == "python":
            exec(compile(block, name, "exec"), variables)
        elif language == "sh":
            for command in commands_in(block):
                run_command(command)
        elif language == "toml":  # Its first line names the file, for the commands that follow.
            Path(block.split()[1]).write_text(block, encoding="utf-8")
        else:
            assert (name, language) in BLOCKS_RUN_ELSEWHERE, f"nothing runs a {language!r} block"
    return variables


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """The files that the pages speak of."""
    monkeypatch.chdir(tmp_path)
    link = rayleigh(4, 2, 16, 3).channel
    writers.mat7(
        tmp_path / "channels.mat", {"Hd": 1e-5 * link.h_dir, "G": 1e-5 * link.h1, "Hr": link.h2}
    )
    stored = {
        "BU": 1e-5 * link.h_dir[0].conj().T,
        "BI": 1e-5 * link.h1[0],
        "IU": link.h2[0].conj().T,
    }
    writers.mat7(tmp_path / "workspace.mat", {"ch": stored})


def ray_tracer_stand_ins(rng):
    """For Sionna and DeepMIMO, which are not dependencies."""
    hops, namespace = traced(rng), types.SimpleNamespace
    variables = {"sionna": namespace(rt=namespace(PathSolver=lambda: lambda scene: scene))}
    variables |= zip(("tx_to_users", "tx_to_ris", "ris_to_users"), hops, strict=True)
    for name, hop in zip(("bs_ue", "bs_ris", "ris_ue"), hops, strict=True):
        variables[name] = namespace(compute_channels=lambda paths: paths.cfr()[:, :, 0, :, 0]), hop
    return variables


@pytest.mark.filterwarnings("ignore::fastris.ConvergenceWarning")
@pytest.mark.parametrize("name", [name for name in PAGES if name != "pytorch.md"])
def test_every_block_runs(name, users_folder, rng):
    run_page(name, ray_tracer_stand_ins(rng) if name == "ray-tracers.md" else {})


@pytest.mark.torch
def test_the_pytorch_recipe_learns_most_of_the_solvers_gain():
    pytest.importorskip("torch")
    variables = run_page("pytorch.md", {})
    random, learned, solved = (variables[name].mean() for name in ("random", "learned", "solved"))
    assert 0.75 < (learned - random) / (solved - random) < 1


@pytest.mark.slow  # .ci/run is still installing Octave during the other tests.
@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
@pytest.mark.parametrize(("n_tx", "n_rx"), [(4, 2), (4, 1), (1, 2)])
def test_the_matlab_block_gives_the_rate(n_tx, n_rx, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link = rayleigh(n_tx, n_rx, 16, 3).channel
    matrices = {"Hd": 1e-5 * link.h_dir, "H1": 1e-5 * link.h1, "H2": link.h2}
    batch_last = {name: np.moveaxis(matrix, 0, -1) for name, matrix in matrices.items()}
    writers.mat7(tmp_path / "channels.mat", batch_last)
    run_command("fastris solve channels.mat --power 2 --noise 1e-12 --out result.mat")
    block = dict(BLOCK.findall(TEXTS["channels.md"]))["matlab"]
    script = f"load channels.mat\n{block}printf('%.17g %.17g', ans, r.rate(k))"
    done = subprocess.run(
        ["octave", "--norc", "--no-history", "--no-window-system", "--eval", script],
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode == 0, done.stderr
    computed, stored = map(float, done.stdout.splitlines()[-1].split())
    assert stored == fastris.Solution.load("result.mat").rate[0]
    assert computed == pytest.approx(stored, rel=1e-10)


def test_what_is_run_elsewhere_is_still_there():
    for place in [*COMMANDS_RUN_ELSEWHERE.values(), *BLOCKS_RUN_ELSEWHERE.values()]:
        path, words = place.split(": ")
        text = (ROOT / path).read_text(encoding="utf-8")
        assert re.search(rf"^def \w*{words}", text, re.M) if ".py" in path else words in text, place


def test_quoted_commands_exist():
    """Also those within sentences, and those that are only parsed."""
    text, flags = "\n".join(TEXTS.values()), released.flags()
    scripts = [block for language, block in BLOCK.findall(text) if language == "sh"]
    scripts += re.findall(r"`((?:fastris |python |\.venv/bin/)[^`]+)`", BLOCK.sub("", text))
    asv_parser, _ = make_argparser()
    for command in commands_in("\n".join(scripts)):
        match shlex.split(command):
            case ["fastris", subcommand, *arguments]:
                used = {each.partition("=")[0] for each in arguments if each.startswith("--")}
                assert used <= {*flags[subcommand], "--help"}, command
            case ["python", "-m", module, *_]:
                assert importlib.util.find_spec(module), command
            case ["python" | "pytest", path, *_] if not path.startswith("-"):
                assert (ROOT / path).exists(), command
            case ["asv", *arguments]:
                asv_parser.parse_args(arguments)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(name):
    assert TEXTS[name].startswith("# ")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", TEXTS[name])):
        target = PAGES[name].parent / (path or name)
        assert target.exists(), path
        assert not anchor or anchor in anchors(TEXTS[target.name]), f"{path}#{anchor}"


@each_page
def test_formulas_survive_githubs_markdown(name):
    """It reads escapes, emphasis and tags before the formula, and refuses some commands."""
    prose = re.sub(r"`[^`]*`", "code", BLOCK.sub("", TEXTS[name]))
    displayed = re.compile(r"(?<=\n\n)\$\$\n(.+)\n\$\$(?=\n\n)")
    inline = re.compile(r"(?<![^\s(])\$(\S(?:[^$\n]*\S)??)\$(?!\w)")
    for formula in displayed.findall(prose):
        assert not re.search(r"\\\W|[*<>|]|\\operatorname", formula), formula
    prose = displayed.sub("", prose)
    for formula in inline.findall(prose):
        assert not re.search(r"\\\W|[*<>|]|\\operatorname|\W_", formula), formula
    assert "$" not in inline.sub("", prose), (
        "keep a formula on one line, and $$ on lines of its own"
    )


def test_each_problem_page_has_the_same_sections():
    navigation = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    (entries,) = [part["Problems"] for part in navigation if "Problems" in part]
    groups = [pages for entry in entries if isinstance(entry, dict) for pages in entry.values()]
    for name in (name for pages in groups for name in pages):
        sections = re.findall(r"^## (.*)", TEXTS[name], re.MULTILINE)
        assert sections == ["Formula", "Call", "Limits", "Method"], name
        assert f"]({name}" in TEXTS["problems.md"]
        assert f"](docs/{name}" in TEXTS["README.md"]


def test_the_table_of_what_combines_is_current():
    assert TEXTS["combinations.md"] == combinations.page(), "run python -m manual.combinations"


def test_the_readmes_ratios_are_those_of_the_speed_page():
    ratio = re.compile(r"\d[\d.,]*x\b")
    quoted = set(ratio.findall(TEXTS["README.md"]))
    assert quoted
    assert quoted <= set(ratio.findall(TEXTS["performance.md"]))


@pytest.mark.slow
@pytest.mark.parametrize("name", gallery.SCRIPTS)
def test_each_example_has_its_figure_in_the_gallery(name, tmp_path):
    gallery.main([name], tmp_path)
    assert matplotlib.image.imread(tmp_path / f"{name}.png").std() > 0.02
    assert f"]({name}.png)\n\n[Source](../examples/{name}.py)" in TEXTS["gallery.md"]
    assert (DOCS / f"{name}.png").stat().st_size < 60_000
