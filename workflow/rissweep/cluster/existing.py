"""Joining a scheduler that somebody else started."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from distributed import Client

from rissweep.cluster.dask_settings import quiet_logs, short_message_logs
from rissweep.cluster.waiting import NoAnswer, call_within, closed_promptly
from rissweep.common.errors import InputError
from rissweep.common.paths import expand_path

_CONNECT_SECONDS = 5


class _Client(Client):
    def __del__(self) -> None:
        """`join` closes it. Dask's own finaliser stalls for seconds on a client that never connected."""


@contextmanager
def join(address: str) -> Iterator[Client]:
    with quiet_logs(), short_message_logs(), closed_promptly(_client(address), Client.close) as client:
        yield client


def _client(address: str) -> Client:
    try:
        connect = partial(_Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
        # Dask's limit comes first where it works, since its error gives the cause.
        return call_within(2 * _CONNECT_SECONDS, connect, discard=Client.close)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot use the scheduler address {address!r}: {error}. Write it as tcp://HOST:PORT, or as "
            "tls://HOST:PORT with the certificates in Dask's configuration."
        ) from None
    except (OSError, AssertionError, NoAnswer) as error:
        cause = str(error.__cause__ or error).rpartition(">: ")[2] or "timed out"
        raise InputError(
            f"no Dask scheduler answers at {address} ({cause}). Start one with "
            "`dask scheduler`, or check the address, the firewall and the TLS settings."
        ) from None


def address_in(scheduler_file: Path) -> str:
    """Read it here: Dask's client would wait for ever for a file that does not exist."""
    remedy = "Give the file that `dask scheduler --scheduler-file` writes."
    try:
        return str(json.loads(expand_path(scheduler_file).read_bytes())["address"])
    except OSError as error:
        raise InputError(
            f"cannot read the scheduler file {scheduler_file}: {error.strerror}. {remedy}"
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{scheduler_file} holds no scheduler's address. {remedy}") from None
