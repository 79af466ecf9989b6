"""A sweep of two cells, of which the second holds 0.64 GB."""

from tests.rissweep.toy_sweeps import write_config

GREEDY = """
import time
import numpy as np
from toy import matched

def design(channel, snr, initial_reflection):
    if snr > 1:
        held = np.ones(80_000_000)
        time.sleep(5)
    return matched(channel, snr, initial_reflection)
"""


def greedy_config(folder):
    (folder / "greedy.py").write_text(GREEDY)
    return write_config(folder, ["greedy:design"], 1, {"mu": [0]})
