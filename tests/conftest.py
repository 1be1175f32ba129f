import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (it loads SciPy's own BLAS)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

threadpool_limits(1)  # On small matrices, the threads of BLAS only wait for a busy core.

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def pytest_configure(config):
    """Workers take whole files, so that they seldom compile a kernel or build a fixture twice.

    As an option for every run, that would stop pytest-benchmark from timing anything.
    """
    if config.option.dist == "load":
        config.option.dist = "loadfile"
