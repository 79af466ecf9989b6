import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def client():
    """A real local cluster of two workers."""
    from rissweep.cluster import connect

    with connect(workers=2) as client:
        yield client


@pytest.fixture
def folder(tmp_path):
    """An empty folder but for toy.py, whose methods need no compiler."""
    shutil.copy(Path(__file__).with_name("toy_methods.py"), tmp_path / "toy.py")
    return tmp_path
