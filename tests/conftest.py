import os
import re

# Before NumPy loads. The suite has a process on each core, where BLAS threads that spin slow it manyfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_NO_KERNELS = re.compile(r"/(cli|cluster|config|store)/(?!test_format1)")


def pytest_collection_modifyitems(items):
    """One process starts on the solver and the other midway, where it should not compile the same kernels."""
    items.sort(
        key=lambda item: (
            not item.nodeid.startswith("tests/risbeam/"),
            not _NO_KERNELS.search(item.nodeid),
        )
    )
