"""Imports run one way, only a part's own files know it, and private names stay in their module."""

import ast
import itertools

import pytest

import fastris
from tests.support import ROOT

#: Each may import from those before it, and from its own folder.
LAYERS = [
    *("cgroups", "limits", "extras"),
    "arguments",
    *("channel_data", "channel"),
    *("fading", "scene", "dipoles", "scenario", "models", "tracers", "files"),
    "engine",
    "objectives",
    "surfaces",
    *("lipschitz", "methods", "starts", "scoring", "solution", "baselines", "operations"),
    *("bound", "solver", "compat", "complexity", "gradient_check"),
    *("plots", "studies", "cli", "__main__"),
    *("taps", "engine.blocks"),  # What old pickles name
]
#: The exports, and the flags that were released before any part could be named in --surface.
MAY_NAME_PARTS = ("objectives", "surfaces", "engine.blocks", "cli.problems")


def trees(folder):
    """Each module by its dotted name below the folder. The package's exports are left out."""
    for path in sorted(folder.rglob("*.py")):
        if name := ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(
            "__init__"
        ):
            yield name.rstrip("."), ast.parse(path.read_bytes())


MODULES = dict(trees(ROOT / "fastris"))
KERNELS = dict(trees(ROOT / "kernels" / "fastris_kernels"))


def within(name, folders):
    return [each for each in folders if f"{name}.".startswith(f"{each}.")]


def imported(tree):
    """Dotted names, from inside functions too, and those reached through a bare `fastris`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "fastris":
            yield f"fastris.{node.attr}"


def modules_used(tree):
    for package, _, name in (each.partition(".") for each in imported(tree)):
        if package == "fastris" and name and name != "__version__":
            if name in fastris.__all__ and name not in MODULES:
                home = getattr(fastris, name).__module__.removeprefix("fastris").lstrip(".")
                name = home or ("arguments" if name == "InputWarning" else "studies.own_code")
            yield max(within(name, MODULES), key=len)


def layer(name):
    return LAYERS.index(max(within(name, LAYERS), key=len))


@pytest.mark.parametrize("name", MODULES)
def test_imports_run_one_way(name):
    assert [used for used in modules_used(MODULES[name]) if layer(used) > layer(name)] == []


def test_no_folder_has_an_import_circle():
    waiting = {name: set(modules_used(tree)) - {name} for name, tree in MODULES.items()}
    del waiting["cli"]  # Its `main` picks the application, which the commands do not import.
    while ready := [name for name, used in waiting.items() if not used & waiting.keys()]:
        waiting = {name: used for name, used in waiting.items() if name not in ready}
    assert waiting == {}


def test_kernels_import_nothing_of_the_package():
    names = itertools.chain(*map(imported, KERNELS.values()))
    assert [name for name in names if name.partition(".")[0] == "fastris"] == []


def test_only_a_parts_own_folder_names_it():
    kinds = fastris.Objective.registry | fastris.Surface.registry
    parts = {kind.__name__ for kind in kinds.values() if kind.__module__.startswith("fastris.")}
    named = {
        (name, word)
        for name, tree in MODULES.items()
        if not within(name, MAY_NAME_PARTS)
        for node in ast.walk(tree)
        if (word := getattr(node, "id", getattr(node, "attr", getattr(node, "name", "")))) in parts
    }
    assert len(parts) >= 7
    assert named == set()


def foreign_private_names(tree):
    """Those that it imports, or reads from an object, and does not itself define."""
    nodes = list(ast.walk(tree))
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    defined |= {getattr(node, "id", getattr(node, "attr", "")) for node in stored}
    used = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
    used += [name.rpartition(".")[2] for name in imported(tree) if name.startswith("fastris")]
    of_named_tuples = {"_replace", "_asdict", "_make", "_fields"}
    private = [name for name in used if name.startswith("_") and not name.startswith("__")]
    return [name for name in private if name not in defined | of_named_tuples]


def test_private_names_stay_in_their_module():
    # The compiler's folder is the one place for the private names of Numba.
    ours = MODULES | {f"kernels.{n}": t for n, t in KERNELS.items() if not within(n, ["compiler"])}
    found = {name: used for name, tree in ours.items() if (used := foreign_private_names(tree))}
    assert found == {}
