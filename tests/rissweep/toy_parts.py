"""A user's generator, methods and metrics, which need no compiler. The tests copy this file to mine.py."""

import os
import signal
import time
from pathlib import Path

import numpy as np

import risbeam as rb

HERE = Path(__file__).parent
TWIST = 1.0


def log(name):
    with (HERE / f"{name}.log").open("a") as file:
        file.write("x")


def draw(rng, realization, elements=3):
    if realization == 1 and (HERE / "fault").exists():
        match (HERE / "fault").read_text():
            case "raise":
                raise OSError("no such site")
            case "array":
                return np.ones(3)
            case "hang":
                time.sleep(600)
            case "segfault":
                os.kill(os.getpid(), signal.SIGSEGV)
    truth, error = rng.normal(size=(2, 2, 1, 3, elements, 2)) @ [1, 1j]
    return rb.Draw(rb.Channel(truth), rb.Channel(truth + 0.5 * error), np.ones((1, elements), complex))


def plain(channel, snr, initial_reflection):
    log("plain")
    precoder = np.einsum("klnm,lm->nk", channel.cascaded, initial_reflection)
    return precoder / np.linalg.norm(precoder), initial_reflection


def design(channel, snr, initial_reflection, step):
    log("design")
    reflection = initial_reflection * np.exp(1j * TWIST * step * np.arange(channel.shape[3]))
    precoder = np.einsum("klnm,lm->nk", channel.cascaded, reflection)
    return precoder / np.linalg.norm(precoder), reflection, {"turn": TWIST * step}


def efficiency(design, channel, snr, circuit=1.0):
    return rb.user_se(channel, design.precoder, design.reflection, snr).sum() / (snr + circuit)


def spread(user_se):
    return user_se.max() - user_se.min()
