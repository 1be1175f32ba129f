"""Studies of the rate against the number of elements."""

import warnings
from dataclasses import replace

import fastris
from fastris.studies.paper.geometry import Rows

#: Surfaces of more elements than this get a tenth of the realizations.
VERY_LARGE = 5000
SOLVERS = {"PGM": "pgm", "Default solver": "lbfgs"}


def _means(link: fastris.Scenario, realizations: int, methods: dict[str, str] = SOLVERS) -> Rows:
    with warnings.catch_warnings():  # The paper's curves stop at 500 iterations, converged or not.
        warnings.simplefilter("ignore", fastris.ConvergenceWarning)
        table = fastris.sweep(
            link,
            over={"direct_link": [True, False]},
            realizations=realizations,
            methods=methods,
        )
    for (method, direct), rates in table.groupby(["method", "direct_link"], sort=False).rate:
        yield {
            "curve": f"{method}, direct link {'present' if direct else 'blocked'}",
            "n_ris": link.n_ris,
            "realizations": realizations,
            "rate": rates.mean(),
        }


def elements(realizations: int) -> Rows:
    """Rate against the number of elements, surface at 40 m."""
    methods = SOLVERS | {"Upper bound": "upper_bound"}
    for side in (5, 7, 10, 14, 15, 20, 28, 40):
        yield from _means(fastris.Scenario(ris_shape=(side, side)), realizations, methods)


def frequency(realizations: int) -> Rows:
    """Rate against frequency on a surface of 1 m² (a tenth of the realizations above 10 GHz)."""
    for gigahertz in (1, 2, 3, 4, 5, 7.5, 10, 15, 20, 25, 30):
        link = fastris.Scenario(frequency=gigahertz * 1e9)
        side = round(2 / link.wavelength)
        link = replace(link, ris_shape=(side, side))
        count = realizations if link.n_ris <= VERY_LARGE else max(realizations // 10, 1)
        yield from ({"frequency_ghz": gigahertz} | row for row in _means(link, count))
