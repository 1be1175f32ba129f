import pytest

import fastris
from tests.api.files import writers


@pytest.fixture
def load(tmp_path):
    def save_and_load(variables, writer=writers.mat7, **options):
        writer(tmp_path / "channels.mat", variables)
        return fastris.load(tmp_path / "channels.mat", **options)

    return save_and_load
