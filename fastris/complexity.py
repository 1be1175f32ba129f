"""The paper's formulas for complex multiplications, whole and term by term.

These are predictions. What a solve really did is `Solution.multiplications`.
"""

from fastris.arguments import checks


def _sizes(n_tx: int, n_rx: int, n_ris: int) -> tuple[int, int, int]:
    return (
        checks.integer("n_tx", n_tx, 1),
        checks.integer("n_rx", n_rx, 1),
        checks.integer("n_ris", n_ris, 1),
    )


def _sum(terms: dict[str, float]) -> float:
    total = sum(terms.values())
    return int(total) if total == int(total) else total


def pgm_terms(n_tx: int, n_rx: int, n_ris: int) -> dict[str, float]:
    """The terms of `pgm_iteration`, by the step that they pay for.

    The paper derives Nr Nt^2 for each of Z Q, K Z Q and Z^H K Z, and keeps two of the three in its
    total. Here the one for K Z Q and the one for Z^H K Z share the term "small_products".

    Parameters
    ----------
    n_tx, n_rx, n_ris : int
        Transmit antennas, receive antennas and elements.

    Examples
    --------
    >>> pgm_terms(8, 4, 100)["effective_channel"]
    3600
    """
    n_tx, n_rx, n_ris = _sizes(n_tx, n_rx, n_ris)
    return {
        "effective_channel": n_rx * n_ris + n_rx * n_tx * n_ris,
        "cholesky_solve": n_tx**2 * n_rx + 1.5 * n_tx * n_rx**2 + n_rx**3,
        "small_products": n_tx**2 * n_rx,
        "element_gradient": n_ris * n_tx * (n_rx + 1),
        "phase_step": 3 * n_ris,
        "covariance_step": 1.5 * n_tx**3,
    }


def pgm_iteration(n_tx: int, n_rx: int, n_ris: int) -> float:
    """C_PGM,IT: the multiplications in one PGM iteration with one trial step.

    Parameters
    ----------
    n_tx, n_rx, n_ris : int
        Transmit antennas, receive antennas and elements.

    Examples
    --------
    >>> pgm_iteration(8, 4, 225)
    19311
    """
    return _sum(pgm_terms(n_tx, n_rx, n_ris))


def ao_terms(
    n_tx: int, n_rx: int, n_ris: int, outer_iterations: int = 1, draws: int = 100
) -> dict[str, float]:
    """The terms of `ao`, by the step that they pay for.

    Parameters
    ----------
    n_tx, n_rx, n_ris : int
        Transmit antennas, receive antennas and elements.
    outer_iterations : int
        The paper's I_OI.
    draws : int
        The paper's L_AO: the random starts.

    Examples
    --------
    >>> ao_terms(8, 4, 100)["element_updates"]
    38400
    """
    n_tx, n_rx, n_ris = _sizes(n_tx, n_rx, n_ris)
    outer = checks.integer("outer_iterations", outer_iterations, 0)
    draws = checks.integer("draws", draws, 0)
    streams = min(n_tx, n_rx)
    water_filling = streams**3 + 0.5 * n_tx**2 * streams
    return {
        "draw_channels": (draws + 1) * n_rx * n_tx * n_ris,
        "draw_covariances": draws * water_filling,
        "sweep_setup": outer * (n_tx**3 + n_tx**2 * n_ris + 2 * n_rx * n_tx * n_ris),
        "element_updates": outer * (2 * n_rx**2 * n_tx + 2 * n_rx**3) * n_ris,
        "covariance_update": outer * water_filling,
    }


def ao(n_tx: int, n_rx: int, n_ris: int, outer_iterations: int = 1, draws: int = 100) -> float:
    """C_AO: the multiplications in AO's random start and its outer iterations.

    Parameters
    ----------
    n_tx, n_rx, n_ris : int
        Transmit antennas, receive antennas and elements.
    outer_iterations : int
        The paper's I_OI.
    draws : int
        The paper's L_AO: the random starts.

    Examples
    --------
    >>> ao(8, 4, 225)
    862304
    """
    return _sum(ao_terms(n_tx, n_rx, n_ris, outer_iterations, draws))
