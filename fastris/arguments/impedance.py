"""A link given by its impedance matrices, as the scattering parameters that `Channel` holds."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Complex
from fastris.arguments.coupling import Coupling
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import distinct
from fastris.limits import require_memory

_AXES = {"z_rt": ("Nr", "Nt"), "z_it": ("N", "Nt"), "z_ri": ("Nr", "N"), "z_ii": ("N", "N")}
_NOT_PASSIVE = "z_ii has a negative resistance: z_ii + z_ii^H must be positive semidefinite"


class Scattering(NamedTuple):
    """Each array has the batch axes on which it depends."""

    h_dir: Complex
    h1: Complex
    h2: Complex
    coupling: Coupling | None
    batch: Shape


def to_scattering(z_rt: Any, z_it: Any, z_ri: Any, z_ii: Any, z0: Any) -> Scattering:
    """From the arguments of `Channel.from_impedance`."""
    z0 = checks.positive("z0", z0)
    given = ({} if z_rt is None else {"z_rt": z_rt}) | {"z_it": z_it, "z_ri": z_ri, "z_ii": z_ii}
    arrays = {name: checks.numeric(name, value, _AXES[name]) for name, value in given.items()}
    (n_ris, n_tx), n_rx = arrays["z_it"].shape[-2:], arrays["z_ri"].shape[-2]
    sizes = {"N": n_ris, "Nt": n_tx, "Nr": n_rx}
    if any(a.shape[-2:] != tuple(map(sizes.get, _AXES[name])) for name, a in arrays.items()):
        raise ValueError(
            "z_rt must be (..., Nr, Nt), z_it (..., N, Nt), z_ri (..., Nr, N) and z_ii "
            f"(..., N, N), got {', '.join(f'{name} {a.shape}' for name, a in arrays.items())}"
        )
    batch = checks.batch_shape(**{name: array.shape[:-2] for name, array in arrays.items()})
    arrays = {name: distinct(array, 2) for name, array in arrays.items()}
    links = math.prod(np.broadcast_shapes(*(array.shape[:-2] for array in arrays.values())))
    size = 96 * arrays["z_ii"].size + 48 * links * (n_ris * (n_tx + n_rx) + n_rx * n_tx)
    require_memory(size, f"converting the impedances of {n_ris:,} elements")
    z = {name: checks.finite_copy(name, array) for name, array in arrays.items()}
    reference = z0 * np.eye(n_ris)
    try:
        admittance = np.linalg.inv(z["z_ii"] + reference)
    except np.linalg.LinAlgError:
        raise ValueError(f"z_ii + z0 I is singular, so {_NOT_PASSIVE}") from None
    h1 = admittance @ z["z_it"]
    return Scattering(
        h_dir=(z.get("z_rt", 0) - z["z_ri"] @ h1) / (2 * z0),
        h1=h1,
        h2=z["z_ri"] @ admittance,
        coupling=Coupling.of_matrix(admittance @ (z["z_ii"] - reference), f"So {_NOT_PASSIVE}"),
        batch=batch,
    )
