"""Semidefinite relaxation for one user, as a method and as a bound, for wu_zhang.toml.

The user's channel is h = A·v, where v holds the reflection and then a 1 for the direct link. The least power is the
target SNR over the highest gain ‖A·v‖². The relaxation replaces v·vᴴ by any V ⪰ 0 with a diagonal of 1.
"""

import numpy as np

try:
    import cvxpy as cp
except ImportError:
    raise ImportError("this example needs CVXPY. Install it with: pip install cvxpy") from None


def sdr(channel, snr, target_se, seed):
    """The best of 1,000 Gaussian draws from the relaxed solution, with maximum-ratio transmission."""
    paths, relaxed, _ = _relax(channel)
    values, vectors = np.linalg.eigh(relaxed)
    normal = np.random.default_rng(seed).standard_normal((len(values), 1000, 2)) @ [1, 1j]
    draws = vectors * np.sqrt(values.clip(0)) @ normal
    candidates = np.exp(1j * np.angle(draws / draws[-1]))
    best = candidates[:, np.linalg.norm(paths @ candidates, axis=0).argmax()]
    h = paths @ best
    share = min((2**target_se - 1) / np.linalg.norm(h) ** 2 / snr, 1)  # of the budget
    return np.sqrt(share) * h[:, None] / np.linalg.norm(h), best[None, :-1]


def bound(channel, snr, target_se):
    """No design: the relaxation's gain, which no phases exceed, and the power that it would need."""
    *_, gain = _relax(channel)
    power = (2**target_se - 1) / gain
    return gain * power, {"power": power}


def bound_rate(design):
    """The score of `bound`, whose result is the user's SNR."""
    return np.log2([1 + design])


def _relax(channel):
    """A, the best V, and an upper limit on the gain."""
    paths = np.column_stack([channel.cascaded[0, 0], channel.direct[0]])
    gram, size = paths.conj().T @ paths, paths.shape[1]
    cross = gram - np.diag(gram.diagonal())  # the diagonal adds a constant, and would slow the solver
    scale = np.linalg.norm(cross) / size
    relaxed = cp.Variable((size, size), hermitian=True)
    gain, unit = cp.real(cp.sum(cp.multiply(cross.T / scale, relaxed))), cp.real(cp.diag(relaxed)) == 1
    cp.Problem(cp.Maximize(gain), [relaxed >> 0, unit]).solve(cp.SCS)
    # By duality any prices give a limit, so this one holds however early the solver has stopped.
    prices = scale * unit.dual_value + gram.diagonal().real
    return paths, relaxed.value, prices.sum() + size * np.linalg.eigvalsh(gram - np.diag(prices))[-1]
