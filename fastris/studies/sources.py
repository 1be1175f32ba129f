"""Where a sweep's channels come from: a model, given links, or the user's own generator."""

import dataclasses
import inspect
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastris import fading, scoring
from fastris.arguments import checks, points
from fastris.channel import Channel, channel_of
from fastris.engine.features import Feature
from fastris.files.channels import load
from fastris.models import Multipath, Rayleigh
from fastris.objectives import Objective
from fastris.scenario import Scenario
from fastris.scene import fields
from fastris.scene.model import Scene
from fastris.studies.own_code import Function, blaming, by_value

#: The channel entries of a chunk, by default: up to 4 MiB, which stays in cache from draw to solve.
_CHUNK_ENTRIES = 2**18
_MOST_PER_CHUNK = 128
#: The user's own functions may be slow, and a chunk is the work that a kill can lose.
OWN_CODE_CHUNK = 16


def _chunk_size(n_tx: int, n_rx: int, n_ris: int, bands: int, coupling_entries: int) -> int:
    entries = bands * (n_ris * (n_tx + n_rx) + n_tx * n_rx + coupling_entries)
    most = max(1, min(_CHUNK_ENTRIES // entries, _MOST_PER_CHUNK))
    return 1 << (most.bit_length() - 1)  # Whole blocks of the random numbers.


class Model(NamedTuple):
    """A dataclass with `sample`, such as `Scenario`."""

    model: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return (Model, (self.model,)) if self.is_built_in else by_value(Model, self.model)

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of ours, whose fields settle all of its channels."""
        return type(self.model) in (Scenario, Rayleigh, Multipath, Scene)

    @property
    def name(self) -> str:
        return f"{type(self.model).__module__}.{type(self.model).__qualname__}"

    @property
    def title(self) -> str:
        return type(self.model).__name__

    @property
    def values(self) -> dict[str, Any]:
        values = {name: getattr(self.model, name) for name in fields.names_of(self.model)}
        return values | {name: fields.stated(values[name]) for name in self.parts}

    @property
    def parts(self) -> list[str]:
        """The fields that have fields of their own."""
        return list(fields.PARTS) if isinstance(self.model, Scene) else []

    def shown(self, name: str) -> Any:
        """A swept field's value, as the table has it."""
        if (part := name.partition(".")[0]) not in self.parts:
            return getattr(self.model, name)
        current = getattr(self.model, part)
        return fields.caption(current) if name == part else fields.value_of(name, current)

    @property
    def rows(self) -> int:
        """Those of its channels, or 0 if it does not say."""
        if isinstance(self.model, Scene):
            return sum(self.model.antennas)
        return self.values.get("n_rx", 0) * self.values.get("users", 1)

    def objective(self, given: Any, **changes: Any) -> Objective:
        """The one that `given` stands for. Text that does not say who the users are gets ours."""
        if not (antennas := self.antennas):
            return Objective.resolve(given, **changes)
        if len(set(antennas)) > 1:
            return Objective.resolve(given, **{"antennas": antennas} | changes)
        return Objective.for_users(given, len(antennas), antennas[0], **changes)

    @property
    def antennas(self) -> tuple[int, ...]:
        """Those of each user, if it says who they are."""
        if isinstance(self.model, Scene):
            return self.model.antennas
        if not (users := getattr(self.model, "users", 0)):
            return ()
        rows = getattr(self.model, "n_rx", 0) or self.model.sample(1, 0, first=0).n_rx // users
        return (rows,) * users

    def takes(self, name: str) -> bool:
        return name in self.values or str(name).partition(".")[0] in self.parts

    def at(self, changes: dict[str, Any]) -> "Model":
        if isinstance(self.model, Scene):
            return Model(self.model.replace(changes))
        return Model(dataclasses.replace(self.model, **changes))

    @property
    def chunk_size(self) -> int:
        n_tx, n_rx, n_ris, users, bands = (
            getattr(self.model, name, None) or 1
            for name in ("n_tx", "n_rx", "n_ris", "users", "subcarriers")
        )
        between = self.model.between if isinstance(self.model, Scene) else None
        own_coupling = n_ris**2 if between and between.scattered else 0
        return _chunk_size(n_tx, users * n_rx, n_ris, bands, own_coupling)

    def part(self, first: int, count: int) -> "Model":
        return self

    def batches(self, seed: int, first: int, count: int, *_: Any) -> Iterator[Channel]:
        yield self.model.sample(count, seed, first=first)


class Links(NamedTuple):
    """A channel whose links are the realizations, in the order of its batch."""

    channel: Channel
    batch: tuple[int, ...]  # Without any subcarriers
    n_ris: int  # The first so many elements are kept.
    first: int = 0  # The realization that its first link is

    @property
    def name(self) -> str:
        return "a Channel"

    @property
    def title(self) -> str:
        return self.name

    @property
    def values(self) -> dict[str, Any]:
        return {"n_ris": self.n_ris}

    @property
    def antennas(self) -> tuple[int, ...]:
        """As a model's, if one drew the links."""
        return self.channel.data.antennas

    def takes(self, name: str) -> bool:
        return name == "n_ris"

    def counted_by(self, objective: Objective) -> "Links":
        """With the batch axes that are links to this objective, of which there is at least one."""
        if self.channel.data.taps and Feature.SUBCARRIERS not in objective.offers:
            raise ValueError('a channel of taps needs objective="wideband"')
        batch = objective.batch_shape(self.channel)
        return Links(self.channel if batch else self.channel[None], batch or (1,), self.n_ris)

    def at(self, changes: dict[str, Any]) -> "Links":
        n_ris = changes.get("n_ris", self.n_ris)
        return self._replace(n_ris=checks.integer("n_ris", n_ris, 1, self.channel.n_ris))

    @property
    def chunk_size(self) -> int:
        bands = math.prod(self.channel.batch_shape[len(self.batch) :])
        coupling = self.channel.data.coupling
        own_coupling = 0
        if coupling and len(coupling.stack.items) > 1:
            own_coupling = coupling.stack.items[0].size
        return _chunk_size(*self.channel.data.sizes[:3], bands, own_coupling)

    def _links(self, first: int, count: int) -> Channel:
        if len(self.batch) == 1:
            return self.channel[first : first + count]
        return self.channel[np.unravel_index(range(first, first + count), self.batch)]

    def part(self, first: int, count: int) -> "Links":
        """All that a worker needs of it."""
        return Links(self._links(first, count), (count,), self.n_ris, first)

    def batches(self, seed: int, first: int, count: int, *_: Any) -> Iterator[Channel]:
        links = self._links(first - self.first, count)
        whole = self.n_ris == links.n_ris
        yield links if whole else channel_of(links.data.first_elements(self.n_ris))


class Generator(NamedTuple):
    """A function ``draw(rng, **point)`` of one link."""

    draw: Function
    arguments: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return by_value(Generator, self.draw, self.arguments)

    @property
    def name(self) -> str:
        return "a function"

    @property
    def title(self) -> str:
        return f"the generator {self.draw.name}"

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.draw.call).parameters.values())

    @property
    def values(self) -> dict[str, Any]:
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        own = [each for each in self._parameters[1:] if each.kind in named]
        return {each.name: each.default for each in own} | self.arguments

    def takes(self, name: str) -> bool:
        return name in self.values or any(p.kind == p.VAR_KEYWORD for p in self._parameters)

    def at(self, changes: dict[str, Any]) -> "Generator":
        try:
            inspect.signature(self.draw.call).bind(None, **changes)
        except TypeError as error:
            raise TypeError(
                f"{self.title} is called as draw(rng, **point), with the fields of over: {error}"
            ) from None
        return self._replace(arguments=changes)

    @property
    def chunk_size(self) -> int:
        return OWN_CODE_CHUNK

    def part(self, first: int, count: int) -> "Generator":
        return self

    def batches(
        self, seed: int, first: int, count: int, objective: Objective, place: str
    ) -> Iterator[Channel]:
        """A batch of one for each realization, since their sizes may differ."""
        for index in range(first, first + count):
            with blaming(self.title, place, index):
                rng = points.generator(seed, fading.OWN_GENERATOR, index)
                link = self.draw.call(rng, **self.arguments)
                if not isinstance(link, Channel):
                    raise TypeError(f"it must return a fastris.Channel, got {type(link).__name__}")
                batch = objective.batch_shape(link)
                if batch not in ((), (1,)):
                    hint = '; for subcarriers, pass objective="wideband"'
                    hint = "" if Feature.SUBCARRIERS in objective.offers else hint
                    raise ValueError(f"it must return one link, got {link}{hint}")
            if index == 0:
                scoring.parts_of_call(link, objective, None)  # It warns of a model's users.
            yield link if batch else link[None]


Source = Model | Links | Generator


def source_of(given: Any) -> Source:
    """The source that the first argument of `sweep` stands for."""
    if isinstance(given, str | os.PathLike):
        given = Scene.load(given) if os.fsdecode(given).lower().endswith(".toml") else load(given)
    if isinstance(given, Channel):
        return Links(given, given.batch_shape, given.n_ris)
    if not isinstance(given, type):
        if dataclasses.is_dataclass(given) and hasattr(given, "sample"):
            return Model(given)
        if callable(given):
            return Generator(Function(given), {})
    raise TypeError(
        "scenario must be a model such as fastris.Scenario(), a Channel, a file's path, or a "
        f"function draw(rng, **point), got {given if isinstance(given, type) else type(given)}"
    )
