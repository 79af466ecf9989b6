"""Trivial methods. The `folder` fixture copies this file to toy.py; the faulty ones misbehave in one cell."""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

from risbeam.seeding import solver_seed

HERE = Path(__file__).parent
SEED = 7
BAD = {"realization": 2, "power_dbm": 10.0, "mu": 1.0}


def matched(channel, snr, initial_reflection):
    precoder = np.einsum("klnm,lm->nk", channel.cascaded, initial_reflection)
    return precoder / np.linalg.norm(precoder), initial_reflection


def twisted(channel, snr, initial_reflection, mu):
    twist = np.exp(1j * mu * np.arange(initial_reflection.shape[1]))
    return matched(channel, snr, initial_reflection * twist)


def slow(channel, snr, initial_reflection, mu):
    """`twisted`, but slow while the file `slow` exists. It logs each call."""
    with (HERE / "calls").open("a") as log:
        log.write(f"{os.getpid()}\n")
    if (HERE / "slow").exists():
        time.sleep(0.02)
    return twisted(channel, snr, initial_reflection, mu)


def faulty(channel, snr, initial_reflection, mu, seed):
    """`twisted`, but the cell BAD does what the file `fault` says."""
    precoder, reflection = twisted(channel, snr, initial_reflection, mu)
    if (seed, snr, mu) != (solver_seed(SEED, BAD["realization"]), 10.0, BAD["mu"]) or not (
        HERE / "fault"
    ).exists():
        return precoder, reflection
    match (HERE / "fault").read_text():
        case "raise":
            raise ZeroDivisionError("no luck")
        case "exit":
            sys.exit(3)
        case "nan":
            return precoder * np.nan, reflection
        case "write":
            channel.cascaded[:] = 0
        case "hang":  # in C, without the GIL
            (HERE / "hanging").write_text(str(os.getpid()))
            ctypes.CDLL(None).sleep(600)
        case "hang with the GIL":
            (HERE / "hanging").write_text(str(os.getpid()))
            ctypes.PyDLL(None).sleep(600)
        case "segfault":
            os.kill(os.getpid(), signal.SIGSEGV)
        case "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill once":
            (HERE / "fault").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill the Dask worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
    raise AssertionError("the fault did not happen")
