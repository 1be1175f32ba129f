import pytest

import fastris
from tests.api.studies.common import SMALL, STUDY


@pytest.fixture(scope="module")
def table():
    return fastris.sweep(SMALL, **STUDY)
