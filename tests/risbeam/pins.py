"""The numbers that stored results rest on. pinned.json holds them as version 0.1.0 gave them."""

import numpy as np

import risbeam as rb
from risbeam import seeding

METHODS = (
    *("gpi-pris", "r-gpi-pris", "gpi-random", "wmmse-mo", "wmmse-pinet", "fp-se", "rzf-mo", "gpi-mo"),
    *("robust-gpi-mo", "coupled-gpi-pris", "joint-lbfgs"),
)
SCENARIOS = {
    "paper": {},
    "isotropic": {"error_model": "isotropic", "users": 3, "ris_elements": (4, 3), "training_length": 20},
    "dense": {"error_model": "dense", "bs_antennas": 4, "ris_elements": 6, "path_loss": "none"},
    "physical": {"path_loss": "physical", "total_elements": 48, "ris_count": 3, "training_power_dbm": 90},
    "placed": {"error_model": "perfect", "ris_positions": [(5, 1), (30, -4)], "user_center": (40, 3)},
    "large": {"ris_elements": 576, "ris_count": 1},
}


def digest(array):
    """Two numbers that change with every entry."""
    mixed = np.ravel(array) @ np.exp(1j * np.arange(np.size(array)) ** 2)
    return [mixed.real, mixed.imag]


def streams():
    return [
        *seeding.generator(3, 5, "users").random(2).tolist(),
        *digest(seeding.complex_normal(seeding.generator(0, 0, "pilot noise"), (2, 3))),
        *digest(seeding.random_reflection(7, 1, (2, 3))),
        seeding.solver_seed(7, 1) % 10**6,
    ]


def draws(name):
    numbers = []
    for training in (False, True):
        draw = rb.Scenario(**SCENARIOS[name]).draw(2, 3, training=training)
        for array in (draw.channel.cascaded, draw.estimate.cascaded, draw.initial_reflection):
            numbers += digest(array)
        precoder = np.ones(draw.channel.shape[2::-2]) / 8
        numbers += rb.user_se_bound(draw.estimate, precoder, draw.initial_reflection, 1.0).tolist()
    return numbers


def solves(method):
    """Bounds at the paper's sizes, and on small channels with a direct link, weights and discrete phases."""
    numbers = []
    for realization, snr in enumerate((1.0, 100.0)):
        draw = rb.Scenario().draw(4, realization)
        numbers.append(rb.solve(draw.estimate, snr, method, mu=14, max_iterations=3).sum_se_bound)
    rng = seeding.generator(1, 0, "pins")
    cascaded, direct = seeding.complex_normal(rng, (2, 2, 3, 8)), seeding.complex_normal(rng, (2, 3))
    channel = rb.Channel(cascaded, direct, rb.IsotropicError(np.full((2, 2), 0.05)))
    for bits in (0, 2):
        design = rb.solve(channel, 0.05, method, weights=[1, 2], seed=5, phase_bits=bits)
        numbers += [design.sum_se_bound, design.iterations]
    return numbers
