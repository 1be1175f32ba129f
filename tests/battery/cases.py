"""The combinations of all registered parts, and the links that they are checked on."""

import dataclasses
import functools
import warnings
from typing import NamedTuple

import numpy as np

import fastris
from benchmarks.suites.cases import gaussian
from fastris import Channel, Objective, Surface
from fastris.engine.features import Feature

POWER, NOISE = 10.0, 2.0
#: Nt, Nr and N.
TINY, SMALL = (2, 3, 4), (3, 2, 12)
KINDS = ["rayleigh", "real", "line of sight", "near-far", "blocked", "dead user", "dead elements"]


def draw_links(kind, sizes, batch, seed, subcarriers=0):
    """Links of one of the `KINDS`. With subcarriers, the first hop and the direct link are taps."""
    (n_tx, n_rx, n_ris), rng = sizes, np.random.default_rng(seed)

    def hop(rows, columns, taps):
        leading = (*batch, taps) if subcarriers else batch
        if kind == "line of sight":
            down, across = rng.uniform(-np.pi, np.pi, (2, *leading, 1, 1))
            return np.exp(1j * (down * np.arange(rows)[:, None] + across * np.arange(columns)))
        drawn = gaussian(rng, *leading, rows, columns)
        return drawn.real if kind == "real" else drawn

    h_dir, h1, h2 = hop(n_rx, n_tx, 2), hop(n_ris, n_tx, 2), hop(n_rx, n_ris, 1) / n_ris**0.5
    rows = np.ones((n_rx, 1))
    if kind == "near-far":
        rows[:, 0] = np.geomspace(30, 0.01, n_rx)
    if kind == "dead user":
        rows[-1] = 0
    if kind == "dead elements":
        h1[..., 0, :], h2[..., -1] = 0, 0
    h_dir, h2 = rows * h_dir * (kind != "blocked"), rows * h2
    if subcarriers:
        return Channel.from_taps(h_dir, h1, h2, subcarriers=subcarriers)
    return Channel(h_dir, h1, h2)


def with_coupling(links, kind, seed):
    """The same links with an S for each that is "dense", or in two "layers"."""
    n_ris = links.n_ris
    matrix = gaussian(np.random.default_rng(seed), *links.batch_shape, n_ris, n_ris)
    if kind == "layers":
        matrix[..., : n_ris // 2, :] = matrix[..., n_ris // 2 :] = 0
    else:
        matrix *= 0.7 / np.linalg.norm(matrix, 2, (-2, -1), keepdims=True)
    return Channel(links.h_dir, links.h1, links.h2, coupling=matrix)


class Example(NamedTuple):
    """One of a part's `examples`, at any size."""

    part: type
    number: int

    def at(self, sizes):
        return self.part.examples(*sizes)[self.number]

    def __str__(self):
        return self.part.name + (f".{self.number}" if self.number else "")


def examples_of(part):
    try:
        made = part.examples(*TINY)
    except Exception as error:
        raise AssertionError(
            f"the {part.kind} {part.name!r} cannot be made ({error}): give {part.__name__} the "
            "methods that it lacks, or a classmethod examples(n_tx, n_rx, n_ris)"
        ) from error
    assert made, f"the {part.kind} {part.name!r} has no examples"
    assert {type(each) for each in made} == {part}, f"{part.name!r} gives another part's examples"
    return [Example(part, number) for number in range(len(made))]


def registered():
    """The defaults come first, and then the parts that most other tests compile."""
    parts = [*Objective.registry.values(), *Surface.registry.values()]
    return sorted(parts, key=lambda part: (part is not type(part.default), part.name != "sum_rate"))


@dataclasses.dataclass(frozen=True)
class Case:
    """An objective on a surface, with or without bits, and a batch of links to solve."""

    of_objective: Example
    of_surface: Example
    bits: int | None = None
    coupling: str = ""
    sizes: tuple = TINY
    kind: str = "rayleigh"
    links: int = 2
    seed: int = 0
    max_iter: int | None = None

    def __str__(self):
        words = self.of_objective, self.of_surface, self.bits and "bits", self.coupling
        return "-".join(str(word) for word in words if word)

    but = dataclasses.replace

    @functools.cached_property
    def objective(self):
        return self.of_objective.at(self.sizes)

    @functools.cached_property
    def surface(self):
        """Its example for as many users as the objective has."""
        n_tx, n_rx, n_ris = self.sizes
        if Feature.USERS in self.objective.offers:
            n_rx = len(self.objective.user_antennas(n_rx))
        return self.of_surface.at((n_tx, n_rx, n_ris))

    @property
    def parts(self):
        return {"objective": self.objective, "surface": self.surface}

    @property
    def restricted(self):
        """The surface, with its bits."""
        return self.surface.with_bits(self.bits) if self.bits else self.surface

    def lacks(self, needs):
        """The titles of the parts that do not offer these. Slices are another matter."""
        affine = ["coupling"] * bool(self.coupling and Feature.AFFINE in needs)
        owners = [(need, self.parts[need.owner]) for need in needs if need.owner in self.parts]
        return [part.title for need, part in owners if need not in part.offers] + affine

    @property
    def needs(self):
        both = [need for part in self.parts.values() for need in (*part.needs, *part.kernel_needs)]
        both += [Feature.NARROWBAND, Feature.TAKES_COUPLING] * bool(self.coupling)
        return both + [Feature.ANY_PHASE] * bool(self.bits)

    @property
    def is_offered(self):
        return not self.lacks(self.needs)

    @functools.cached_property
    def channel(self):
        subcarriers = 3 if Feature.SUBCARRIERS in self.objective.offers else 0
        links = draw_links(self.kind, self.sizes, (self.links,), self.seed, subcarriers)
        return with_coupling(links, self.coupling, self.seed) if self.coupling else links

    def solve(self, channel=None, power=POWER, noise=NOISE, **options):
        """A solution, of which there was one warning if any link is infeasible, and else none."""
        channel = self.channel if channel is None else channel
        options = self.parts | {"bits": self.bits, "max_iter": self.max_iter} | options
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", fastris.ConvergenceWarning)
            solution = fastris.solve(channel, power, noise, **options)
        assert len(caught) == (not np.all(solution.feasible)), [str(w.message) for w in caught]
        return solution

    @functools.cached_property
    def solution(self):
        """The one that most checks share."""
        return self.solve(trace=True)


def combinations():
    """All, offered or not. A part that cannot be made is left out: it fails a test of its own."""
    examples = {"objective": [], "surface": []}
    for part in registered():
        try:
            examples[part.kind] += examples_of(part)
        except AssertionError:
            continue
    return [
        Case(objective, surface, bits, coupling)
        for coupling in ("", "dense", "layers")
        for objective in examples["objective"]
        for surface in examples["surface"]
        for bits in (None, 2)
    ]


def offered():
    return [case for case in combinations() if case.is_offered]


def each_part_once():
    """Each example beside the first partner that it is offered with, which is mostly a default."""
    chosen = {}
    for case in offered():
        if not case.bits:
            chosen.setdefault(case.of_objective, case)
        chosen.setdefault((case.coupling or case.of_surface, case.bits), case)
    return list(dict.fromkeys(chosen.values()))


def matrix():
    """Every objective on every surface by their first examples, and each other example once."""
    once = each_part_once()
    usual = [c for c in offered() if c.of_objective.number == c.of_surface.number == 0]
    return [
        case for case in offered() if case in once or (case in usual and case.coupling != "layers")
    ]
