import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def tmp_path():
    """In memory where the system allows: these tests write and delete thousands of files."""
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None) as folder:
        yield Path(folder).resolve()
