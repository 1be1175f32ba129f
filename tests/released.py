"""Describes the public surface, and draws seeded samples, in the same way for any release."""

import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer
from typer.testing import CliRunner

import fastris
from fastris.cli.app import app

SCENARIO = {"n_tx": 3, "n_rx": 2, "ris_shape": (2, 3), "rician_k": 2, "power": "20 dBm"}


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("fastris")


def names():
    """Every public name, with its parameters if it can be called."""
    found = {name: getattr(fastris, name) for name in fastris.__all__}
    for module in ("compat", "complexity"):
        for name, value in vars(getattr(fastris, module)).items():
            if name[0] != "_" and getattr(value, "__module__", "") == f"fastris.{module}":
                found[f"{module}.{name}"] = value
    found |= {f"limits.{name}": None for name in vars(fastris.limits) if name.startswith("MAX_")}
    found["limits.TooLargeError"] = None
    for name, owner in list(found.items()):
        if inspect.isclass(owner) and not issubclass(owner, Exception | tuple):
            found |= {f"{name}.{a}": getattr(owner, a) for a in dir(owner) if a[0] != "_"}
    return {
        name: parameters(value)
        if callable(value) and is_ours(value) and not name.endswith(("Warning", "Error"))
        else None
        for name, value in found.items()
    }


def flags():
    """Each command's flags and arguments, with their defaults."""
    group = typer.main.get_command(app)
    return {
        name: {
            flag: [repr(each.default), each.required]
            for each in command.params
            for flag in each.opts + each.secondary_opts
        }
        for name, command in {"": group, **group.commands}.items()
    }


def keys():
    """The keys of the JSON output, and the columns of a sweep."""
    output = json.loads(CliRunner().invoke(app, "simulate --realizations 1 --json").stdout)
    table = CliRunner().invoke(app, "sweep --over n_tx=1 --realizations 1").stdout
    return {
        "json": list(output),
        "settings": list(output["settings"]),
        "options": list(output["settings"]["options"]),
        "sweep": table.splitlines()[0].split(","),
    }


def samples():
    """All that a seed fixes."""
    scenario, found = fastris.Scenario(**SCENARIO), {}
    sample = scenario.sample(2, seed=5, first=15)
    large = fastris.Scenario(ris_shape=(40, 40)).sample(1, seed=1, first=3)
    for label, channel in (("sample", sample), ("estimate", scenario.estimate(sample, 0.1, 6))):
        found |= {f"{label}_{name}": getattr(channel, name) for name in ("h_dir", "h1", "h2")}
    idle = {"power": 1, "noise": 1e-12, "tol": 0, "max_iter": 0, "seed": 7}
    start = fastris.solve(sample, method="pgm", theta0="random", q0="random", **idle)
    return found | {
        "large_h2": np.array(large.h2[..., -5:]),
        "random_theta": start.theta,
        "random_q": start.covariance,
        "ao_draw": fastris.solve(sample, method="ao", **idle).theta,
    }


# From here on, what 86e5f6b added.

MODELS = {
    "users": lambda: fastris.Scenario(**SCENARIO, users=2),
    "rayleigh": lambda: fastris.Rayleigh(n_tx=2, n_rx=2, n_ris=6, users=2, rician_k=1),
    "multipath": lambda: fastris.Multipath(n_tx=2, n_rx=1, ris_shape=(2, 3), rician_k=1),
    "taps": lambda: fastris.Multipath(n_tx=2, n_rx=1, ris_shape=(2, 3), subcarriers=8, taps=2),
}


def problems():
    """The name of a model, and the arguments of `solve`, for every objective and surface."""
    law, blocks = fastris.AmplitudeLaw, fastris.BeyondDiagonal
    return {
        "bits": ("multipath", {"bits": 2}),
        "linear": ("rayleigh", {"objective": fastris.SumRate([2, 1], 2)}),
        "dirty_paper": ("rayleigh", {"objective": fastris.SumRate(None, [1, 3], "dpc")}),
        "one_user": ("rayleigh", {"objective": fastris.SumRate([3], 4)}),
        "wideband": ("taps", {"objective": fastris.Wideband()}),
        "states": ("multipath", {"surface": fastris.States([0.9, -0.5j, -0.8])}),
        "law": ("multipath", {"surface": law(0.3, phase_range=(-2, 2))}),
        "law_bits": ("multipath", {"surface": law(), "bits": 2}),
        "diagonal_blocks": ("multipath", {"surface": blocks(1)}),
        "blocks": ("multipath", {"surface": blocks(2, reciprocal=False)}),
        "compact_blocks": ("multipath", {"surface": blocks()}),
    }


def later_keys():
    """The keys of the JSON output, and the columns of the CSV, for the other problems."""
    found = {}
    for name, flags in {
        "users": "--users 2 --n-rx 1 --objective sum-rate",
        "wideband": "--model multipath --subcarriers 8 --objective wideband",
        "bound": "--bound",
        "states": "--states 1,-1",
        "law": "--amplitude-law",
        "blocks": "--group all",
    }.items():
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "a.csv")
            command = f"simulate --realizations 1 --json --ris-shape 2x2 {flags}".split()
            output = json.loads(CliRunner().invoke(app, [*command, "--out", str(table)]).stdout)
            found[f"{name}_csv"] = table.read_text(encoding="utf-8").splitlines()[0].split(",")
        settings = output["settings"]
        found[name] = list(output)
        found[f"{name}_settings"] = list(settings)
        found[f"{name}_parts"] = [*settings.get("objective", ()), *settings.get("surface", ())]
    return found


def later_samples():
    """All that a seed fixes."""
    found, drawn = {}, {name: make().sample(2, seed=5, first=15) for name, make in MODELS.items()}
    for label, channel in drawn.items():
        for kind, each in (("sample", channel), ("estimate", channel.with_errors(0.1, seed=6))):
            found |= {f"{label}_{kind}_{n}": getattr(each, n) for n in ("h_dir", "h1", "h2")}
    for name, (model, options) in problems().items():
        if "objective" not in options or model == "taps":
            found[f"random_{name}"] = fastris.rate_with_random_phases(
                drawn[model], 1, 1, seed=7, **options
            )

    def draw(rng):
        return fastris.Channel(rng.random((1, 1)), rng.random((3, 1)), rng.random((1, 3)))

    table = fastris.sweep(draw, None, 3, ["no_surface", "random_phases"], 8, power=1, noise=1)
    return found | {"own_generator": table.rate.to_numpy()}


def later_objects():
    """What users pickle."""
    models = {name: make() for name, make in MODELS.items()}
    channels = {name: model.sample(2, seed=5, first=15) for name, model in models.items()}
    slices = np.arange(48).reshape(2, 6, 2, 2) * (1 + 0.5j)
    channels["cascaded_taps"] = fastris.Channel.from_taps(None, cascaded=slices, subcarriers=4)
    channels["rank_one"] = fastris.Channel.from_cascaded(None, channels["multipath"].cascaded)
    channels["one_band"] = channels["taps"][1]
    return {
        "models": models,
        "channels": channels,
        "problems": problems(),
        "solutions": {
            name: fastris.solve(channels[model], [1, 2], 1, trace=True, **options)
            for name, (model, options) in problems().items()
        },
        "by_name": {
            name: value for name in fastris.__all__ if callable(value := getattr(fastris, name))
        },
        "errors": [fastris.InputWarning("a"), fastris.SweepError("b")],
    }


if __name__ == "__main__":  # As 86e5f6b, this wrote the fixtures into the given folder.
    target = Path(sys.argv[1])
    surface = {"names": names(), "flags": flags(), "keys": keys() | later_keys()}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in entries.items())
        + "\n}"
        for part, entries in surface.items()
    )
    (target / "surface.json").write_text("{" + ",\n".join(lines) + "}\n", encoding="utf-8")
    np.savez(target / "samples.npz", **later_samples())
    objects = later_objects()
    (target / "objects.pickle").write_bytes(pickle.dumps(objects))
    for label, solution in objects["solutions"].items():
        solution.save(target / f"{label}.npz")
        solution[1].save(target / f"{label}.mat")
