"""One surface's cascades as a few plane waves on each hop, and their least-squares fit.

    H[k] = G diag(r[k]),    G = Σ_p g_p a(θ_p) b(ω_p)ᵀ,    r[k] = Σ_q c_kq b(ν_kq)

a and b are the arrays' responses, and θ, ω and ν are phase steps along their two axes, in radians.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray, RealArray
from risbeam.channels.planar import Grid

_STEPS = 12
# In units of the noise's variance. Fitting one more real parameter to noise alone gains 1/2.
_SMALL_GAIN = 0.5
_FIRST_DAMPING, _LEAST_DAMPING = 1e-4, 1e-9


@lru_cache(maxsize=16)
def offsets(grid: Grid) -> RealArray:
    """Each element's column and row, counted from the array's centre, (2, elements)."""
    return np.indices(grid).reshape(2, -1) - (np.array(grid)[:, None] - 1) / 2


def responses(steps: RealArray, grid: Grid) -> ComplexArray:
    """The array's steering vectors, (waves, elements), for phase steps (waves, 2) in radians."""
    return np.exp(1j * (steps @ offsets(grid)))


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The plane waves of one surface's two hops, with the noisy cascades to which they are fitted.

    observed: (users, antennas, elements), the least-squares estimate scaled to unit noise.
    The first hop has P waves. gains: g, (P,). steps: θ and ω side by side, (P, 4).
    All users' Q waves stand in one list. owners: each wave's user k, (Q,). user_gains: c, (Q,).
    user_steps: ν, (Q, 2).
    """

    observed: ComplexArray
    bs_grid: Grid
    ris_grid: Grid
    gains: ComplexArray
    steps: RealArray
    owners: IndexArray
    user_gains: ComplexArray
    user_steps: RealArray

    @cached_property
    def waves(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """The rows a(θ), b(ω) and b(ν)."""
        return (
            responses(self.steps[:, :2], self.bs_grid),
            responses(self.steps[:, 2:], self.ris_grid),
            responses(self.user_steps, self.ris_grid),
        )

    @cached_property
    def first_hop(self) -> ComplexArray:
        """G, (antennas, elements)."""
        return (self.waves[0].T * self.gains) @ self.waves[1]

    @cached_property
    def second_hop(self) -> ComplexArray:
        """r, (users, elements)."""
        return ((np.arange(len(self.observed))[:, None] == self.owners) * self.user_gains) @ self.waves[2]

    @cached_property
    def residual(self) -> ComplexArray:
        return self.observed - self.first_hop * self.second_hop[:, None, :]

    @cached_property
    def misfit(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    @property
    def first_hop_residual(self) -> ComplexArray:
        """The residual after a filter matched to the second hop, (antennas, elements)."""
        return np.sum(self.residual * self.second_hop.conj()[:, None, :], axis=0)

    @property
    def second_hop_residual(self) -> ComplexArray:
        """The residual after a filter matched to the first hop, (users, elements)."""
        return np.sum(self.residual * self.first_hop.conj(), axis=1)

    def refined(self) -> "PlaneWaves":
        """The waves after Levenberg–Marquardt steps on all gains and phase steps together."""
        best, damping = self, _FIRST_DAMPING
        curvature, slope = best._normal_equations()
        for _ in range(_STEPS):
            # Damping also fixes what the data cannot: a scale and a shift may pass from one hop to the other.
            ridge = damping * curvature.diagonal() + np.finfo(float).tiny
            step = np.asarray(np.linalg.solve(curvature + np.diag(ridge), slope), float)
            if step @ slope < _SMALL_GAIN:
                break
            trial = best._moved(step)
            if not trial.misfit < best.misfit:
                damping *= 30
                continue
            best, damping = trial, max(damping / 10, _LEAST_DAMPING)
            curvature, slope = best._normal_equations()
        return best

    def _moved(self, step: RealArray) -> "PlaneWaves":
        first, second = step[: 6 * len(self.gains)].reshape(6, -1), step[6 * len(self.gains) :].reshape(4, -1)
        return replace(
            self,
            gains=self.gains + first[0] + 1j * first[1],
            steps=self.steps + first[2:].T,
            user_gains=self.user_gains + second[0] + 1j * second[1],
            user_steps=self.user_steps + second[2:].T,
        )

    def _normal_equations(self) -> tuple[RealArray, RealArray]:
        """Re JᴴJ and Re Jᴴ·residual, in the order of `_moved`, without forming J.

        A parameter of the first hop changes G by an outer product, left·rightᵀ. One of a user changes r[k].
        """
        departing, arriving, reflected = self.waves
        hop, seen = self.first_hop, self.second_hop
        along_ris = 1j * offsets(self.ris_grid)[:, None, :]
        weighted = self.gains[:, None] * departing
        turned = 1j * offsets(self.bs_grid)[:, None, :] * weighted
        left = np.concatenate([departing, 1j * departing, *turned, weighted, weighted])
        right = np.concatenate([arriving] * 4 + [*(along_ris * arriving)])
        user = np.concatenate(
            [reflected, 1j * reflected, *(along_ris * (self.user_gains[:, None] * reflected))]
        )
        owners = np.concatenate([self.owners] * 4)
        left_h, right_h, user_h = left.conj(), right.conj(), user.conj()

        split = len(left)
        curvature = np.empty((split + len(user),) * 2)
        seen_power, hop_power = np.vecdot(seen.T, seen.T), np.vecdot(hop.T, hop.T)
        curvature[:split, :split] = ((left_h @ left.T) * ((right_h * seen_power) @ right.T)).real
        curvature[split:, split:] = ((user_h * hop_power) @ user.T).real * (owners[:, None] == owners)
        curvature[:split, split:] = ((right_h * (left_h @ hop)) @ (user * seen.conj()[owners]).T).real
        curvature[split:, :split] = curvature[:split, split:].T
        slope = (
            np.vecdot(right, left_h @ self.first_hop_residual),
            np.vecdot(user, self.second_hop_residual[owners]),
        )
        return curvature, np.concatenate(slope).real
