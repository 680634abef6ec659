import pytest

from refanchor_data.scaffold import create_project


@pytest.fixture
def example(tmp_path):
    return lambda name: create_project(tmp_path / name, name)
