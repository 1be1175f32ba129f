"""A surface's scattering matrix from a Touchstone file, which scikit-rf parses."""

import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from fastris import extras
from fastris.arguments import checks, input_warnings, units
from fastris.arguments.checks import Complex, Real
from fastris.files import formats, text
from fastris.files.tree import Budget, FileError, reporting_damage

#: Frequencies whose ratio is so near to 1 are the same.
_ROUNDING = 1e-9
#: An entry that changes by more between two frequencies may have turned in between.
_COARSE_STEP = 0.5


def is_touchstone(path: Path) -> bool:
    """Whether it is named like one."""
    return bool(re.fullmatch(r"\.([ghsyz]\d+p|ts)", path.suffix.lower()))


def _fault(parsed: Any) -> str:
    """What scikit-rf lets pass, though the result would not be the elements' S."""
    ports, count = parsed.rank, len(parsed.f)
    if not count:
        return "holds no frequencies"
    if parsed.parameter not in ("s", "z"):
        return f"holds {parsed.parameter.upper()}-parameters; export S-parameters"
    entries = parsed.s_flat.shape[1]
    if ports == 2 and entries == 3:
        return "holds a triangle of a two-port; export the full matrix"
    if entries not in (ports**2, ports * (ports + 1) // 2):
        return f"has {entries} entries at each frequency, which does not fit {ports} ports"
    if parsed.frequency_nb not in (None, count):
        return f"announces {parsed.frequency_nb} frequencies, and holds {count}"
    # In a two-port, all that follows a falling frequency is taken for rows of noise parameters.
    if not np.all(np.diff(parsed.f) > 0) or (
        parsed.noise is not None and parsed.noise[0].size != 5
    ):
        return "has frequencies that do not rise"
    if set(parsed.port_modes) != {"S"}:
        return "holds mixed-mode parameters; export single-ended ones, a port for each element"
    if parsed.z0.shape != (count, ports) or not np.all(parsed.z0.real > 0):
        return "lacks a positive reference impedance for some port; export it renormalised"
    return "" if np.isfinite(parsed.s).all() else "holds NaN or infinity"


def _parsed(path: Path) -> Any:
    parser = extras.require("skrf.io.touchstone")
    formats.require_file(path)
    Budget(path).unpack(path.stat().st_size, copies=text.COPIES)
    content = io.StringIO(text.decode(path.read_bytes()), newline=None)
    content.name = path.name  # Its suffix gives the number of ports.
    if not re.search(r"^[ \t]*#", content.getvalue(), re.MULTILINE):
        raise FileError(
            f'{path} is not a Touchstone file: it has no option line, such as "# GHz S RI R 50"'
        )
    with reporting_damage(path):
        parsed = parser.Touchstone(content)  # `Network(path)` would first try to unpickle it.
    if fault := _fault(parsed):
        raise FileError(f"{path} {fault}")
    return parsed


def _weights(path: Path, listed: Real, frequency: float | None) -> dict[int, float]:
    """The frequencies of the file that make up the wanted one, by their numbers."""
    held = f"only {listed[0] / 1e9:.10g} GHz"
    if len(listed) > 1:
        held = (
            f"{len(listed)} frequencies from {listed[0] / 1e9:.10g} to {listed[-1] / 1e9:.10g} GHz"
        )
    if frequency is None:
        if len(listed) == 1:
            return {0: 1.0}
        middle = listed[len(listed) // 2]
        raise FileError(
            f"{path} holds {held}; choose one, as in {path}@{middle / 1e9:.10g}GHz "
            "for --coupling and load, or with frequency= for read_touchstone"
        )
    nearest = int(abs(listed - frequency).argmin())
    if abs(listed[nearest] - frequency) <= _ROUNDING * frequency:
        return {nearest: 1.0}
    if not listed[0] < frequency < listed[-1]:
        raise FileError(
            f"{path} holds {held}, and not {frequency / 1e9:.10g} GHz; a bare frequency is in Hz"
        )
    above = int(listed.searchsorted(frequency))
    share = (frequency - listed[above - 1]) / (listed[above] - listed[above - 1])
    return {above - 1: 1 - share, above: share}


def read_touchstone(
    path: str | os.PathLike[str], frequency: float | str | None = None, z0: float = 50
) -> Complex:
    """The scattering matrix of a surface's ports, for the `coupling` of a `Channel`.

    It needs scikit-rf, from the extra ``touchstone``. The file is only ever parsed as text.

    Parameters
    ----------
    path : str or path
        A ``.sNp`` or ``.ts`` file of S- or Z-parameters, with a port for each element.
    frequency : float or str, optional
        In Hz, or text such as "28 GHz". It may be left out if the file has only one. Between two
        of the file's, real and imaginary parts are interpolated linearly.
    z0 : float
        The reference impedance in ohms, to which the file is renormalised. It is that of theta.

    Returns
    -------
    (N, N) array

    Warns
    -----
    InputWarning
        If the file's frequencies are too far apart to interpolate well.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "element.s1p")
    ...     _ = path.write_text("# GHz S RI R 75\\n28 0 0\\n")
    ...     read_touchstone(path, "28 GHz").real.round(6)
    array([[0.2]])
    """
    path, z0 = Path(path).expanduser(), checks.positive("z0", z0)
    if frequency is not None:
        frequency = checks.positive("frequency", units.hertz("frequency", frequency))
    parsed = _parsed(path)
    weights = _weights(path, parsed.f, frequency)
    matrices, references = parsed.s[list(weights)], parsed.z0[list(weights)]
    if np.any(references != z0):
        renormalise = extras.require("skrf.network").renormalize_s
        with reporting_damage(path):
            matrices = renormalise(matrices, references, z0, s_def=parsed.s_def or "power")
    if (step := abs(matrices[-1] - matrices[0]).max()) > _COARSE_STEP:
        input_warnings.warn(
            f"{path}: an entry changes by {step:.2g} between the two frequencies around "
            f"{frequency:g} Hz, so the interpolation is coarse; export that frequency itself"
        )
    return np.tensordot(list(weights.values()), matrices, 1)
