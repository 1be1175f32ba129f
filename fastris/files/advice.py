"""The likely readings of a file, best first, whatever the order of its axes."""

import collections
from collections.abc import Iterator

from fastris.files import layouts
from fastris.files.names import meaning
from fastris.files.readings import AXES, Matrix, Reading, fit, try_fit
from fastris.files.request import Request, is_zero, may_be_distance
from fastris.files.variables import Variable

_MOST_VARIABLES, _MOST_SURFACES, _MOST_OFFERED = 14, 60, 4
#: Readings that are this much less likely than the best are not offered.
_SPREAD = 2.5


def is_turned(matrix: Matrix) -> bool:
    """Whether its columns are stored first, as those of a conjugate transpose are."""
    words = [word.replace("user", "rx") for word in matrix.words[len(matrix.variable.cells) :]]
    row, column = AXES[matrix.role][-2:]
    if row in words and column in words:
        return words.index(column) < words.index(row)
    return len(words) > 1 and words[0] == column and matrix.role != "cascaded"


def _name_penalty(matrix: Matrix, request: Request) -> float:
    if matrix.role in request.named:
        return 0.0
    name, real = meaning(matrix.variable.name), not matrix.variable.is_complex
    penalty = 1.5 if real and "reim" not in matrix.words else 0.0
    if name.role == matrix.role:
        return penalty + (0.0 if name.is_exact else 0.3)
    if name.role == "either" and matrix.role in ("h1", "h2"):
        return penalty + (0.6 if (name.stem == "g") == (matrix.role == "h1") else 0.8)
    if {name.role, matrix.role} == {"h1", "h2"}:
        return penalty + 1.2
    return penalty + (3.0 if name.role not in ("", "either") else 2.0)


def _order_penalty(matrix: Matrix) -> float:
    """MATLAB's users put the batch last, and NumPy's first."""
    words = matrix.unnumbered().long_words[len(matrix.variable.cells) :]
    flags = [word == "batch" for word in words if word != "reim"]
    usual = sorted(flags, reverse=not matrix.variable.from_matlab)
    return 0.4 * (flags != usual) + (
        0.0 if not is_turned(matrix) else 0.8 if matrix.role == "h1" else 0.2
    )


def _penalty(reading: Reading, request: Request) -> float:
    """How unlikely the reading is, in no particular unit."""
    (n_tx, n_rx, n_ris), matrices, direct = reading.sizes.values(), reading.matrices, reading.direct
    outgoing, variables = reading.surface[-1], [matrix.variable for matrix in matrices]
    hops = len(reading.surface) == 2
    unlikely = [
        (2.0, n_ris < max(n_tx, n_rx)),
        (1.0, n_rx > n_tx),
        (0.5 * len(reading.batch), True),
        (2.0, len(outgoing.batch_axes) < len(reading.batch)),
        (1.0, len({variable.scope for variable in variables}) > 1),
        (0.5, len({meaning(v.name).suffix for v in variables if meaning(v.name).role}) > 1),
        (2.0, len({"reim" in matrix.words for matrix in matrices}) > 1),
        (3.0, not direct),
        (2.5, not hops),
        (1.5, direct and len(direct.batch_axes) != len(outgoing.batch_axes)),
        (0.7, direct and direct.long_words and hops and is_turned(direct) != is_turned(outgoing)),
    ]
    own = sum(_name_penalty(matrix, request) + _order_penalty(matrix) for matrix in matrices)
    return own + sum(weight for weight, applies in unlikely if applies)


def _options(request: Request, role: str, variables: list[Variable]) -> Iterator[Matrix]:
    """Each way to read each variable. What is stored turned is taken to be conjugated too."""
    statement = request.statement(role)
    for variable in [request.named[role][0]] if role in request.named else variables:
        if request.is_worded(role):
            yield from (layout.matrix for layout in layouts.stated(role, variable, statement))
            continue
        for matrix in layouts.possible(role, variable, request.outer_words):
            said = statement.conjugated or statement.transposed
            yield matrix._replace(conjugated=statement.conjugated if said else is_turned(matrix))


def crossed(request: Request, reading: Reading) -> Matrix | None:
    """A matrix without words whose batch would multiply the stated subcarriers, taps or users."""
    stated = {word for m in reading.matrices if request.is_worded(m.role) for word in m.words}
    for matrix in reading.matrices if request.outer_words else ():
        own = {word for word in matrix.long_words if word.startswith("batch")} - stated
        if own and not set(request.outer_words) & set(matrix.words):
            return matrix
    return None


def _candidates(request: Request) -> list[Variable]:
    arrays = [variable for variable in request.unnamed() if variable.size > 1]
    arrays.sort(key=lambda v: (not v.is_complex, not meaning(v.name).role, -v.size))
    return arrays[:_MOST_VARIABLES]


def _surfaces(request: Request) -> list[Reading]:
    variables, by_elements = _candidates(request), collections.defaultdict(list)
    found: list[tuple[Matrix, ...]] = []
    if "cascaded" not in request.named:
        for second in _options(request, "h2", variables):
            by_elements[second.size("ris")].append(second)
        for first in _options(request, "h1", variables):
            seconds = by_elements[first.size("ris")] if first.size("ris") > 1 else []
            found += [(first, s) for s in seconds if s.variable.name != first.variable.name]
    if not request.named.keys() & {"h1", "h2"}:
        slices = [v for v in variables if meaning(v.name).role == "cascaded" or not found]
        found += [(m,) for m in _options(request, "cascaded", slices) if m.size("ris") > 1]
    readings = sorted(filter(None, map(try_fit, found)), key=lambda r: _penalty(r, request))
    return [reading for reading in readings if not crossed(request, reading)][:_MOST_SURFACES]


def with_direct_links(request: Request, surface: Reading) -> list[Reading]:
    """The surface with each unused variable that fits as its direct link, in any orientation."""
    if request.blocked:
        return []
    hops = tuple(matrix.variable for matrix in surface.matrices)
    all_real = not any(hop.is_complex for hop in hops)
    variables = [v for v in request.directs(hops) if v.size] + [
        v
        for v in request.unnamed()
        if v.is_complex or sum(size > 1 for size in v.shape) > 1 or (all_real and v.size > 1)
    ]
    unused = {v.name: v for v in variables if all(v.name != hop.name for hop in hops)}
    entries = surface.sizes["tx"] * surface.sizes["rx"]
    sized = [variable for variable in unused.values() if variable.size % entries == 0]
    plain, found = tuple(matrix.unnumbered() for matrix in surface.matrices), []
    for direct in _options(request, "h_dir", sized[: 4 * _MOST_VARIABLES]):
        hop, link = plain[-1], direct
        if "h_dir" not in request.named and not direct.long_words:
            link = direct._replace(conjugated=hop.conjugated)
        if hop.role == "cascaded" and "cascaded" not in request.named:
            hop = hop._replace(conjugated=link.conjugated)
        reading = try_fit((*plain[:-1], hop, link)) or try_fit((*surface.matrices, link))
        # Any array is a batch of vectors, so one with a batch of its own needs a telling name.
        named = "h_dir" in request.named or meaning(link.variable.name).role == "h_dir"
        if reading and (
            named or reading.batch == surface.batch or min(link.size("tx"), link.size("rx")) > 1
        ):
            found.append(reading)
    return found


def likely_readings(request: Request, first: list[Reading]) -> list[Reading]:
    """Readings to offer, beginning with `first`. Stated words are kept if they can be."""
    names_only = {role: (v, s._replace(words=None)) for role, (v, s) in request.named.items()}
    found: list[Reading] = []
    for named in (request.named, names_only):
        request = request._replace(named=named)
        for surface in _surfaces(request):
            linked = [r for r in with_direct_links(request, surface) if not crossed(request, r)]
            found += (linked := [r for r in linked if not is_zero(r.matrices[-1].variable)])
            if not linked and _may_be_blocked(request, surface):
                found.append(surface)
        if found:
            break
    found.sort(key=lambda reading: _penalty(reading, request))
    limit = _penalty(found[0], request) + _SPREAD if found else 0.0
    unique: dict[object, Reading] = {}
    for reading in (found := first + [r for r in found if _penalty(r, request) <= limit]):
        if reading.direct or not found[0].direct:
            unique.setdefault(reading.meaning, reading)
    offered = list(unique.values())[:_MOST_OFFERED]
    if offered and offered[0].direct and _may_be_blocked(request, offered[0]):
        offered[_MOST_OFFERED - 1 :] = [fit(offered[0].surface)]
    return offered


def _may_be_blocked(request: Request, reading: Reading) -> bool:
    """Whether no variable is the direct link by its name."""
    named = request.directs(tuple(matrix.variable for matrix in reading.surface))
    return all(is_zero(variable) or may_be_distance(variable) for variable in named)


def _tracer(variables: list[Variable]) -> str:
    """A line on the ray tracer whose output has these shapes, if one does."""
    shapes = [variable.shape for variable in variables if variable.is_complex]
    if sum(len(shape) == 6 and 1 in (shape[2], shape[4]) for shape in shapes) > 1:
        return (
            "These shapes look like Sionna's, which the readings below may get wrong: give a and "
            "tau to fastris.from_sionna, or name a cfr's axes as in the manual's Ray tracers.\n"
        )
    hops = [shape for shape in shapes if len(shape) == 4]
    if any(a != b and a[0] == 1 and a[1] == b[2] > 1 and a[3] == b[3] for a in hops for b in hops):
        return (
            "These shapes look like DeepMIMO's, which the readings below would get wrong: use "
            "fastris.from_deepmimo, which also undoes each hop's factor 1/sqrt(ofdm.subcarriers).\n"
        )
    return ""


def offer(readings: list[Reading], variables: list[Variable]) -> str:
    """The readings as flags to paste, and what the file cannot tell of them."""
    tracer = _tracer(_candidates(Request(variables, {})))
    if not readings:
        return tracer + (
            "Name the matrices with --h1 (transmitter to surface), --h2 (surface to receiver) and "
            '--h-dir, or with --cascaded, and say what their axes are: --h1 "G: ris tx batch".'
        )
    lines = ["Likely readings, best first:", *(f"  {reading}" for reading in readings)]
    if len(readings) > 1:
        lines.append("The file cannot settle which is right: the code that made it can.")
    lines.append(
        "Shapes cannot tell a conjugate, which way round a square matrix is, or whether a batch "
        "axis is user, subcarrier or tap. conj() is offered where a matrix is stored transposed, "
        "as for h_d^H + h_r^H diag(theta) G."
    )
    return tracer + "\n".join(lines)
