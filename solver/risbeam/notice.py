"""The notice that a call has to wait for the compiler: one line in the log, and none when all is compiled."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOG = logging.getLogger("risbeam.compiling")
_unannounced: ContextVar[str | None] = ContextVar("unannounced", default=None)


@contextmanager
def running(method: str) -> Iterator[None]:
    """Name the method whose kernels are called inside this block, for the notice."""
    token = _unannounced.set(method)
    try:
        yield
    finally:
        _unannounced.reset(token)


def compiling() -> None:
    """Log that a kernel has to be compiled, once for each `running`. It is a warning, or Python would show nothing."""
    if method := _unannounced.get():
        _unannounced.set(None)
        LOG.warning(
            "Compiling %s for this processor. It takes some seconds, and is kept for later runs.", method
        )
