"""Describes the public surface, and draws seeded samples, in the same way for any release."""

import inspect
import json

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
