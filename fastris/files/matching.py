"""Choosing the one reading that a file allows. Where there is doubt, the answer is a refusal."""

import itertools
import re
from typing import NamedTuple

from fastris.arguments import shapes
from fastris.files import advice
from fastris.files.fitting import plain_readings
from fastris.files.names import meaning
from fastris.files.readings import Matrix, MisfitError, Reading, fit
from fastris.files.request import Request, is_zero, may_be_distance
from fastris.files.tree import FileError
from fastris.files.variables import Variable

Chosen = dict[str, Variable]
_MOST_LISTED, _MOST_PAIRS = 25, 2500


class Verdict(NamedTuple):
    """The readings that fit as they are. There is one, unless there is a problem."""

    readings: list[Reading]
    problem: str = ""
    caution: str = ""


def _hops(request: Request, role: str, exact: bool) -> list[Variable]:
    if role in request.named:
        return [request.named[role][0]]
    found = [
        variable
        for variable in request.unnamed()
        if ((name := meaning(variable.name)).is_exact or not exact)
        and (name.role == role or (name.role == "either" and variable.size != 1))
    ]
    # Beside matrices, scalars under such names are path losses and the like.
    found = [variable for variable in found if variable.size != 1] or found
    # Beside an H1, a G is a rival if it has the same shape. It is never a fallback for a misfit.
    clear = {v.shape for v in found if meaning(v.name).role == role and v.size}
    return [v for v in found if meaning(v.name).role == role or not clear or v.shape in clear]


def _surfaces(request: Request, exact: bool) -> list[Chosen]:
    """The variables that, by name, could be h1 and h2, or the cascaded slices."""
    if "cascaded" in request.named:
        return [{"cascaded": request.named["cascaded"][0]}]
    firsts, seconds = _hops(request, "h1", exact), _hops(request, "h2", exact)
    if len(firsts) * len(seconds) > _MOST_PAIRS:
        raise FileError("too many variables are named like channels; choose with --h1 and --h2")
    given = request.named.keys() & {"h1", "h2"}
    pairs = [
        (a, b)
        for a, b in itertools.product(firsts, seconds)
        if a is not b
        and (len(given) == 2 or exact or meaning(a.name).suffix == meaning(b.name).suffix)
    ]
    surfaces = [
        {"h1": a, "h2": b} for a, b in [p for p in pairs if p[0].scope == p[1].scope] or pairs
    ]
    slices = [v for v in request.variables if meaning(v.name).role == "cascaded" and v.size != 1]
    slices = [] if given else [v for v in slices if meaning(v.name).is_exact or not exact]
    return surfaces + [{"cascaded": variable} for variable in slices]


def _misfit(request: Request, chosen: Chosen) -> str:
    problem = f"{', '.join(map(str, chosen.values()))} do not fit together"
    if all(map(request.is_worded, chosen)):
        try:
            fit(tuple(request.layouts(role, v, False)[0].matrix for role, v in chosen.items()))
        except MisfitError as error:
            return f"{problem}: {error}"
        return f"--batch-axis {request.batch_axis} contradicts the words of the axes; leave it out"
    if "h1" in chosen and not any(map(request.is_worded, chosen)):
        swapped = plain_readings(request, chosen | {"h1": chosen["h2"], "h2": chosen["h1"]})
        if len(swapped) == 1 and swapped[0].sizes["ris"] > 1:
            return f"{problem}, and h1 and h2 look swapped; if so, pass {swapped[0]}"
    rule = (
        "h_dir must be (Nr, Nt) and cascaded (N, Nr, Nt)" if "cascaded" in chosen else shapes.RULE
    )
    return f"{problem} as they are: {rule}, with any batch axis first or last in all of them"


def _with_direct_link(request: Request, surface: Chosen) -> Verdict:
    """The readings of a surface with the direct link that the names point to."""
    named = request.directs(tuple(surface.values()))
    directs = [variable for variable in named if not is_zero(variable)]
    found = [r for v in directs for r in plain_readings(request, surface | {"h_dir": v})]
    if directs and "h_dir" not in request.named and may_be_distance(directs[0]):
        # A real D that does not fit is a distance. One that fits may be either.
        if found and found[0].matrices[-1].variable.size > 1:
            return Verdict(found)
    elif directs:
        return Verdict(found, "" if found else _misfit(request, surface | {"h_dir": directs[0]}))
    if not (found := plain_readings(request, surface)):
        return Verdict([], _misfit(request, surface))
    said_zero = "h_dir" in request.named or any(not may_be_distance(v) for v in named)
    strays = [] if said_zero else advice.with_direct_links(request, found[0])
    if unused := [r.matrices[-1].variable for r in strays if not is_zero(r.matrices[-1].variable)]:
        return Verdict(found, f"{unused[0]} may or may not be the direct link")
    return Verdict(found)


def _unaccounted(request: Request, reading: Reading) -> str:
    """Why a reading that fits, but was not stated in full, is unlikely to be what was meant."""
    matrices, variables = reading.matrices, [matrix.variable for matrix in reading.matrices]
    if all(request.is_worded(matrix.role) for matrix in matrices):
        return ""
    used = {variable.name for variable in variables}
    spare = [v for v in request.variables if v.is_complex and v.size > 1 and v.name not in used]
    guessed = any(matrix.role not in request.named for matrix in reading.surface)
    if reading.sizes["ris"] == 1 and ((spare and guessed) or len(reading.batch) > 1):
        return f"read as they are, {', '.join(map(str, variables))} make a surface of one element"
    if matrix := _unsure_batch(request, reading):
        return f"{matrix.variable} needs words for its axes, as the other matrices have"
    if request.batch_axis is not None:
        return ""
    if not any(v.is_complex for v in variables) and list(reading.batch.values()) == [2]:
        pairs = all(matrix.batch_axes and not matrix.variable.cells for matrix in matrices)
        return "an axis of length 2 may be two links, or real and imaginary parts" if pairs else ""
    if reading.direct and "h_dir" not in request.named and request.is_worded("h2"):
        return _unsure_direct_link(reading)
    return "" if reading.direct else _vectors_as_rows(request, reading)


def _unsure_batch(request: Request, reading: Reading) -> Matrix | None:
    """A matrix without words whose batch may be the subcarriers or taps of the others."""
    band = {size for word, size in reading.batch.items() if word in ("subcarrier", "tap")} - {1}
    unworded = [matrix for matrix in reading.matrices if not request.is_worded(matrix.role)]
    alike = (m for m in unworded if any(m.variable.axes[axis] in band for axis in m.batch_axes))
    return next(alike, advice.crossed(request, reading) if band else None)


def _split_link(request: Request, reading: Reading) -> str:
    """Whether --batch-axis has made a batch of what is also one link."""
    chosen = {matrix.role: matrix.variable for matrix in reading.matrices}
    split = request.batch_axis is not None and reading.batch
    for whole in plain_readings(request._replace(batch_axis=None), chosen) if split else ():
        if not whole.batch:
            return f"--batch-axis {request.batch_axis} splits what without it is one link: {whole}"
    return ""


def _parts_apart(request: Request, reading: Reading) -> str:
    """Whether an axis of length 2, which only real arrays have, holds their parts."""
    mixed = any(matrix.variable.is_complex for matrix in reading.matrices)
    for word in (*reading.batch, *(("tx", "rx") if mixed else ())):
        having = [matrix for matrix in reading.matrices if matrix.size(word) > 1]
        plain = (
            m.size(word) == 2 and not (m.variable.is_complex or m.variable.cells) for m in having
        )
        if having and all(plain) and not any(request.is_worded(m.role) for m in having):
            cure = reading.renamed(word, "reim")
            return f"an axis of length 2 may be real and imaginary parts, which are read by {cure}"
    return ""


def _vectors_as_rows(request: Request, reading: Reading) -> str:
    """In NumPy code, a small h beside a capital G is a batch of vectors."""
    first, second = (m.variable for m in (reading.surface[0], reading.surface[-1]))
    own = [variable.name.rpartition(".")[2] for variable in (first, second)]
    vector = re.fullmatch("h[a-z_]*", own[1]) and own[0][:1].isupper() and len(second.axes) == 2
    if vector and reading.sizes["rx"] > 1 and not second.from_matlab and "h2" not in request.named:
        return f"the rows of {second} may be antennas or realizations"
    return ""


def _unsure_direct_link(reading: Reading) -> str:
    """Whether the direct link may share a conjugate or a transpose that was stated for h2."""
    direct, second = reading.matrices[-1], reading.surface[-1]
    square = reading.sizes["tx"] == reading.sizes["rx"]
    flat = square or len(direct.variable.shape) < 2 + len(direct.batch_axes)
    if flat and (second.conjugated or (square and advice.is_turned(second))):
        return (
            f'h2 is "{second.unnumbered()}", and shapes cannot tell if {direct.variable} is like it'
        )
    return ""


def _caution(request: Request, reading: Reading) -> str:
    """The same doubts where an earlier release read the file, and so this one must."""
    n_tx, n_rx, n_ris = reading.sizes.values()
    if all(request.is_worded(matrix.role) for matrix in reading.matrices):
        return ""
    if doubt := _parts_apart(request, reading) or _split_link(request, reading):
        return doubt
    if not reading.direct:
        swapped = n_tx == n_rx > 2 * n_ris and len(reading.surface) == 2
        return "there are far more antennas than elements" if swapped else ""
    if request.batch_axis is None and (doubt := _vectors_as_rows(request, reading)):
        return doubt
    return "" if "h_dir" in request.named else _unsure_direct_link(reading)


def judge(request: Request) -> Verdict:
    """What fits, by the exact names if any do, and otherwise by those with suffixes."""
    surfaces = _surfaces(request, exact=True) or _surfaces(request, exact=False)
    verdicts = [_with_direct_link(request, surface) for surface in surfaces]
    found = [reading for verdict in verdicts if not verdict.problem for reading in verdict.readings]
    if doubts := [verdict.problem for verdict in verdicts if verdict.problem and verdict.readings]:
        return Verdict([], doubts[0])
    if not found:
        unknown = "found no h1 and h2 under their usual names"
        return Verdict([], verdicts[0].problem if verdicts else unknown)
    problem, real = _unaccounted(request, found[0]), [r for r in found if r.sizes["ris"] > 1]
    if len(found) > 1 and (real or not problem):
        return Verdict(real, "more than one reading fits")
    if problem:
        return Verdict([], problem)
    return Verdict(found, "", _caution(request, found[0]))


def listing(variables: list[Variable]) -> str:
    """The file's variables for a message, largest first."""
    ranked = sorted(variables, key=lambda v: (not v.fault.startswith(("pickled", "item")), -v.size))
    more = f", and {len(ranked) - _MOST_LISTED} more" if len(ranked) > _MOST_LISTED else ""
    return (
        f"Variables: {', '.join(map(str, ranked[:_MOST_LISTED])) or 'none'}{more}\n"
        "In Python, the flags are the arguments of load: h_dir=, h1=, h2= and cascaded=."
    )


def choose(source: str, request: Request) -> Verdict:
    """The one reading that the variables allow, or an error that offers the likely ones."""
    verdict = judge(request)
    if not verdict.problem:
        return verdict
    offered = advice.offer(advice.likely_readings(request, verdict.readings), request.variables)
    if request.batch_axis is not None:
        offered += "\nWith words for the axes, leave out --batch-axis."
    raise FileError(f"{source}: {verdict.problem}.\n{offered}\n{listing(request.variables)}")
