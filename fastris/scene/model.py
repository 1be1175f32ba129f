"""`Scene`: a channel model from arrays at given places, and the hops between them."""

import dataclasses
import functools
import os
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastris import fading
from fastris.arguments import checks, input_warnings, units
from fastris.arguments.checks import Real
from fastris.arguments.escapes import printable
from fastris.channel import Channel, adopt
from fastris.limits import check_sizes, require_memory
from fastris.scene import drawing, fields, layout, sides
from fastris.scene.arrays import PlanarArray, Positions
from fastris.scene.drawing import Blocks, Matrix
from fastris.scene.hops import SPEED_OF_LIGHT, Hop, carrier

_FREE_SPACE = Hop()
#: In Hz. A narrower band has probably lost its unit.
_NARROWEST_BAND = 3e3
#: The last few scenes keep their path gains between samples, up to so many entries of a channel.
_KEPT_ENTRIES = 2**18


class User(NamedTuple):
    """One receiver, placed or dropped, and its direct link."""

    receiver: PlanarArray
    hop: Hop | None


def _for_each(hops: Any, arrays: tuple[PlanarArray, ...]) -> list[Hop | None]:
    return list(hops) if isinstance(hops, tuple) else [hops] * len(arrays)


@dataclasses.dataclass(frozen=True)
class Scene:
    """A transmitter, surfaces and receivers anywhere in space, with exact distances.

    Each pair of antennas has its own distance, so the near field is right. The surfaces' elements
    follow each other in `theta`, and they reflect onto one another only over `between`. Receivers
    are the channel's rows, user after user, for `SumRate`.

    Parameters
    ----------
    frequency : float or str
        Of the carrier: in Hz, or text such as "28 GHz".
    tx : PlanarArray
        The transmitter.
    ris, rx : PlanarArray or list of them
        The surfaces, and the receivers.
    direct : Hop, None, or a list with one for each of `rx`
        From the transmitter to the receivers. None blocks it.
    incident, reflected : Hop, or a list with one for each of `ris`
        From the transmitter to the surfaces, and from those to the receivers.
    power : float or str
        In watts, or text in W, mW, dBW or dBm. It is for `solve`, and does not enter the channel.
    noise : float or str
        Likewise, at each receive antenna.
    subcarriers : int, optional
        S. If it is given, a sample has the batch (n, S), for `Wideband`. All that passes between
        two antennas, scattered or not, then has the delay of their distance.
    bandwidth : float or str, optional
        Of the S subcarriers together: in Hz, or text such as "100 MHz".
    between : Hop, optional
        From each surface to every later one in `ris`, and not back. The surfaces are then the
        layers of a channel with coupling. It needs several surfaces, and no `subcarriers`.

    Warns
    -----
    InputWarning
        If an end is behind a surface that has `facing`, or behind antennas with a pattern, and they
        are not `two_sided`; or if a frequency, a bandwidth or a gain seems to be in another unit.

    Examples
    --------
    >>> wall = PlanarArray((10, 5, 2), (8, 16), facing=(0, -1, 0))
    >>> users = PlanarArray((12, 0, 1.5), users=3, radius=2)
    >>> Scene("3.5 GHz", PlanarArray((0, 0, 3), 4), wall, users, direct=Hop(3.5, 0)).sample(5)
    Channel(batch_shape=(5,), n_tx=4, n_rx=3, n_ris=128)
    """

    frequency: float
    tx: PlanarArray
    ris: Any
    rx: Any
    direct: Any = _FREE_SPACE
    incident: Any = _FREE_SPACE
    reflected: Any = _FREE_SPACE
    power: float = 1
    noise: float = 1e-12
    _: dataclasses.KW_ONLY
    subcarriers: int | None = None
    bandwidth: float | None = None
    between: Hop | None = None

    def __post_init__(self) -> None:
        checks.keep(self, frequency=carrier(self.frequency))
        checks.keep(
            self, power=units.watts("power", self.power), noise=units.watts("noise", self.noise)
        )
        for name, kind in fields.PARTS.items():
            if name != "between":
                self._check_part(name, kind)
        if any(array.radius for array in (self.tx, *self.surfaces)):
            raise ValueError("only a receiver can have users and a radius")
        check_sizes(self.n_tx, sum(a.size * a.users for a in self.receivers), self.n_ris)
        self._check_band()
        self._check_between()
        named = [
            (f"{name}.{number}" if isinstance(vars(self)[name], tuple) else name, array)
            for name in ("tx", "ris", "rx")
            for number, array in enumerate(fields.listed(vars(self)[name]))
        ]
        blocks = [block for matrix in self.blocks for block in matrix] + self._blocks_onward()
        layout.check_apart(named, blocks, self.wavelength)
        layout.warn_of_units(named, blocks, self.wavelength)
        layout.warn_of_backs(named, blocks)

    def _check_part(self, name: str, kind: type) -> None:
        given = getattr(self, name)
        if isinstance(given, list) and name != "tx":
            checks.keep(self, **{name: (given := tuple(given))})
        parts = (given,) if name == "tx" else fields.listed(given)
        allowed = (kind, type(None)) if name == "direct" else kind
        if not parts or not all(isinstance(part, allowed) for part in parts):
            others = {"tx": "", "direct": ", None to block it, or a list of those"}
            raise TypeError(
                f"{name} must be a fastris.{kind.__name__}"
                f"{others.get(name, ' or a list of them')}, got {given!r}"
            )
        if kind is Hop and isinstance(given, tuple):
            owner = "rx" if name == "direct" else "ris"
            if len(given) != (count := len(fields.listed(vars(self)[owner]))):
                raise ValueError(
                    f"{name} must be one hop, or one for each of the {count} of {owner}, "
                    f"got {len(given)}"
                )

    def _check_band(self) -> None:
        if self.subcarriers is None and self.bandwidth is None:
            return
        if self.subcarriers is None or self.bandwidth is None:
            raise ValueError("a scene's subcarriers and bandwidth need each other")
        bandwidth = checks.positive("bandwidth", units.hertz("bandwidth", self.bandwidth))
        if bandwidth >= 2 * self.frequency:
            raise ValueError(f"bandwidth must be below twice the frequency, got {bandwidth:g} Hz")
        if bandwidth < _NARROWEST_BAND:
            input_warnings.warn(
                f'bandwidth is in Hz, got {bandwidth:g}; for megahertz write "{bandwidth:g} MHz"'
            )
        subcarriers = checks.integer("subcarriers", self.subcarriers, 1, 2**24)
        checks.keep(self, subcarriers=subcarriers, bandwidth=bandwidth)

    def _check_between(self) -> None:
        if self.between is None:
            return
        if not isinstance(self.between, Hop):
            raise TypeError(f"between must be one fastris.Hop, or None, got {self.between!r}")
        if len(self.surfaces) < 2:
            raise ValueError("between is the hop between surfaces, and needs at least two in ris")
        if self.subcarriers:
            raise ValueError(
                "between gives a channel with coupling, which is narrowband; leave out between, or "
                "subcarriers and bandwidth"
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scene":
        """Read a scene from a TOML file.

        Parameters
        ----------
        path : str or path
            Its keys are the scene's fields, with a table for each array and hop, or an array of
            tables for several. ``direct = false`` blocks that link, and ``between = true`` is free
            space.
        """
        try:
            table = tomllib.loads(Path(path).expanduser().read_text("utf-8-sig"))
            for name in table:
                fields.require_known("a scene", name, fields.names_of(cls))
            parts = {n: fields.from_table(n, table[n]) for n in fields.PARTS if n in table}
            if lacking := [name for name in ("frequency", "tx", "ris", "rx") if name not in table]:
                raise ValueError(f"a scene needs {' and '.join(lacking)}")
            return cls(**table | parts)
        except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
            raise ValueError(printable(f"{path} is not a TOML file: {error}")) from None
        except (TypeError, ValueError) as error:
            raise ValueError(printable(f"{path}: {error}")) from None

    def replace(self, changes: dict[str, Any]) -> "Scene":
        """The same scene with other values of some fields.

        Parameters
        ----------
        changes : dict
            By name. A part's fields are dotted: ``"direct.exponent"``, ``"rx.x"`` for that
            coordinate of every receiver, or ``"rx.0.x"`` for the first one's.
        """
        whole = {name: value for name, value in changes.items() if "." not in name}
        dotted: dict[str, dict[str, Any]] = {}
        for name, value in changes.items():
            part, dot, _ = name.partition(".")
            fields.require_known("Scene", part, fields.PARTS if dot else fields.names_of(self))
            if dot:
                dotted.setdefault(part, {})[name] = value
        for part, values in dotted.items():
            current = whole.get(part, getattr(self, part))
            several = isinstance(current, list)
            whole[part] = fields.changed(tuple(current) if several else current, values)
        return dataclasses.replace(self, **whole)

    @property
    def surfaces(self) -> tuple[PlanarArray, ...]:
        """`ris`, as a tuple also if there is one."""
        return fields.listed(self.ris)

    @property
    def receivers(self) -> tuple[PlanarArray, ...]:
        """`rx`, likewise."""
        return fields.listed(self.rx)

    @property
    def each_user(self) -> list[User]:
        """A dropped array counts once for each of its users. It is for the package."""
        listed = map(User, self.receivers, _for_each(self.direct, self.receivers))
        return [user for user in listed for _ in range(user.receiver.users)]

    @property
    def antennas(self) -> tuple[int, ...]:
        """Those of each user."""
        return tuple(user.receiver.size for user in self.each_user)

    @property
    def users(self) -> int:
        """The receivers, placed or dropped."""
        return len(self.antennas)

    @property
    def sides(self) -> str:
        """For each user "r" if it is on the transmitter's side of the surface, or else "t".

        It raises a ValueError if a surface has no `facing`, if an end lies in its plane or
        straddles it, or if several surfaces disagree.
        """
        return sides.of_users(self.tx, self.surfaces, self.receivers, self.wavelength)

    @functools.lru_cache(4)  # noqa: B019 (a scene is a few numbers)
    def _sides_of_rows(self) -> str:
        try:
            return "".join(side * n for side, n in zip(self.sides, self.antennas, strict=True))
        except ValueError:
            return ""

    @property
    def n_tx(self) -> int:
        """Nt, the transmit antennas."""
        return self.tx.size

    @property
    def n_rx(self) -> int:
        """The antennas at each user; if they differ, the most."""
        return max(self.antennas)

    @property
    def n_ris(self) -> int:
        """N, the elements of all surfaces."""
        return sum(array.size for array in self.surfaces)

    @property
    def wavelength(self) -> float:
        """Of the carrier, in metres."""
        return SPEED_OF_LIGHT / self.frequency

    @property
    def offsets(self) -> Real:
        """(S,), each subcarrier's distance from the carrier in Hz. Number ``S // 2`` is on it."""
        count = self.subcarriers or 1
        return (np.arange(count, dtype=float) - count // 2) * ((self.bandwidth or 0.0) / count)

    @property
    def positions(self) -> Positions:
        """``tx``, ``ris`` and ``rx``, each (n, 3). Dropped users are at their disc's centre."""
        require_memory(72 * self.n_ris, "the positions of the elements")
        tx, ris, rx = (
            np.concatenate([np.tile(a.points(self.wavelength), (a.users, 1)) for a in arrays])
            for arrays in ((self.tx,), self.surfaces, self.receivers)
        )
        return Positions(tx, ris, rx)

    @property
    def blocks(self) -> Blocks:
        """The hop of each pair of arrays. It is for the package, and may change."""
        surfaces, receivers = self.surfaces, self.receivers
        reflected = _for_each(self.reflected, surfaces) * len(receivers)
        return Blocks(
            h_dir=drawing.blocks_between((self.tx,), receivers, _for_each(self.direct, receivers)),
            h1=drawing.blocks_between((self.tx,), surfaces, _for_each(self.incident, surfaces)),
            h2=drawing.blocks_between(surfaces, receivers, reflected),
        )

    def _blocks_onward(self) -> list[drawing.Block]:
        return drawing.blocks_onward(self.surfaces, self.between) if self.between else []

    def _matrices(self, shifts: Any = 0.0) -> list[Matrix]:
        positions = self.positions
        ends = positions.rx + shifts, positions.ris, positions.rx + shifts
        return [Matrix(*each, self.frequency) for each in zip(self.blocks, ends, strict=True)]

    @functools.lru_cache(4)  # noqa: B019 (a scene is a few numbers)
    def _kept_matrices(self) -> list[Matrix]:
        return self._matrices()

    def sample(self, n: int, seed: int | None = 0, *, first: int = 0) -> Channel:
        """Draw a batch of `n` channels. Realization i depends only on the scene, `seed` and i.

        Parameters
        ----------
        n : int
            The realizations. A matrix that does not change is held once.
        seed : int or None
            None is a fresh one. The direct link, each surface's two hops and each hop between
            surfaces have their own random numbers, so a change to one leaves the others' fading.
        first : int
            The number of the first realization, for drawing a long run in parts.
        """
        indices, seed, antennas = fading.numbered(n, first), checks.seed(seed), self.antennas
        if any(array.radius for array in self.receivers):
            require_memory(120 * len(indices) * sum(antennas), f"a sample of {n} channels")
            shifts = drawing.user_shifts(self.receivers, indices, seed)
            matrices = self._matrices(shifts.repeat(antennas, axis=1))
        elif self.n_ris * (self.n_tx + sum(antennas)) <= _KEPT_ENTRIES:
            matrices = self._kept_matrices()
        else:
            matrices = self._matrices()
        arrays, batch = drawing.draw(matrices, indices, seed), [len(indices)]
        if self.subcarriers:
            arrays = drawing.on_band(matrices, arrays, self.offsets)
            batch.append(self.subcarriers)
        coupling = None
        if self.between:
            coupling = drawing.draw_layers(self._blocks_onward(), self.frequency, indices, seed)
        row_sides = self._sides_of_rows()
        return adopt(arrays, tuple(batch), antennas=antennas, sides=row_sides, coupling=coupling)

    def placed(self, realization: int = 0, seed: int = 0) -> "Scene":
        """The scene with each dropped user as a receiver, where one realization has it.

        Parameters
        ----------
        realization : int
            Its number.
        seed : int
            That of the sample.
        """
        if not any(array.radius for array in self.receivers):
            return self
        realization = checks.integer("realization", realization, 0)
        indices, seed = range(realization, realization + 1), checks.integer("seed", seed, 0)
        shifts = drawing.user_shifts(self.receivers, indices, seed)[0]
        users = self.each_user
        rx = [
            dataclasses.replace(u.receiver, position=shift + u.receiver.position, users=1, radius=0)
            for u, shift in zip(users, shifts, strict=True)
        ]
        return dataclasses.replace(self, rx=rx, direct=[user.hop for user in users])
