"""One line in the log of a call that has to wait for the compiler, and none otherwise."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOG = logging.getLogger("risbeam.compiling")
_unannounced: ContextVar[str | None] = ContextVar("unannounced", default=None)


@contextmanager
def running(method: str) -> Iterator[None]:
    """Name the method whose kernels are called meanwhile."""
    token = _unannounced.set(method)
    try:
        yield
    finally:
        _unannounced.reset(token)


def compiling() -> None:
    """A kernel is not in the cache. It is a warning, as Python would otherwise show nothing."""
    if method := _unannounced.get():
        _unannounced.set(None)
        LOG.warning(
            "Compiling %s for this processor. It takes some seconds, and is kept for later runs.", method
        )
