"""Models of the estimation error E[k,l] = H[k,l] − Ĥ[k,l], independent across users and surfaces.

Each gives the error's power at user k in two forms, Σ_i f_iᴴ Ξ_k f_i = Σ_l φ[l]ᴴ Θ_kl φ[l]:
`_leakage` is Ξ (users, antennas, antennas) and `_phase_leakage` is Θ (users, surfaces, elements, elements).
`_leakage_gradient` is the gradient in φ of Σ_k tr(W_k Ξ_k), (surfaces, elements), for Hermitian `slopes` W.
`_through` is the model by way of some surfaces, each of which reaches only some users.
`_mean_variance` is tr(Rᵉ)/(NM), (users, surfaces).

Each may also have a `direct_variance`, (users,): that of one entry of the direct link's error, which is white and
independent of E. It adds direct_variance[k]·I to Ξ_k whatever the reflection, and is no part of Θ.
"""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.mirrored import MirroredBasis

ChannelShape = tuple[int, int, int, int]
# Loose enough for matrices saved in single precision.
_MATRIX_TOLERANCE = 1e-4


class _DirectError:
    """What the models share: the error of the direct link."""

    direct_variance: RealArray | None
    # The fields that begin with the axes (users, surfaces); the first is a power.
    _per_link: tuple[str, ...]

    def __repr__(self) -> str:
        variance = self._mean_variance()
        users, surfaces = variance.shape
        direct = "" if self.direct_variance is None else f", direct {self.direct_variance.mean():.3g}"
        return f"<{type(self).__name__}: {users=}, {surfaces=}, mean variance {variance.mean():.3g}{direct}>"

    def _mean_variance(self) -> RealArray:
        raise NotImplementedError

    def _through(self, surfaces: np.ndarray, reaches: np.ndarray) -> Self:
        other = copy.copy(self)
        fields = {name: getattr(self, name).take(surfaces, axis=1) for name in self._per_link}
        fields[self._per_link[0]][~reaches] = 0
        vars(other).update(fields)
        return other

    def _check_direct(self, users: int) -> None:
        if self.direct_variance is not None:
            variance = checks.nonnegative_array("direct_variance", self.direct_variance, (users,))
            object.__setattr__(self, "direct_variance", variance)

    def _direct_variance(self, users: int) -> RealArray:
        return np.zeros(users) if self.direct_variance is None else self.direct_variance

    def _leakage(self, reflection: ComplexArray, antennas: int) -> ComplexArray:
        leakage = self._reflected_leakage(reflection, antennas)
        if self.direct_variance is None:
            return leakage
        return leakage + self.direct_variance[:, None, None] * np.eye(antennas)

    def _reflected_leakage(self, reflection: ComplexArray, antennas: int) -> ComplexArray:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class IsotropicError(_DirectError):
    """Independent entries.

    variance: (users, surfaces), that of one entry of E[k,l]. direct_variance: (users,), that of one of d_k.
    """

    variance: RealArray
    direct_variance: RealArray | None = None
    _per_link = ("variance",)

    def __post_init__(self) -> None:
        variance = checks.nonnegative_array("variance", self.variance, ("users", "surfaces"))
        object.__setattr__(self, "variance", variance)
        self._check_direct(len(variance))

    def _require_fit(self, shape: ChannelShape) -> None:
        checks.require_shape("error.variance", self.variance.shape, shape[:2])

    def _mean_variance(self) -> RealArray:
        return self.variance

    def _reflected_leakage(self, reflection: ComplexArray, antennas: int) -> ComplexArray:
        power = self.variance @ np.sum(np.abs(reflection) ** 2, axis=1)
        return power[:, None, None] * np.eye(antennas, dtype=complex)

    def _leakage_gradient(self, reflection: ComplexArray, slopes: ComplexArray) -> ComplexArray:
        return 2 * (np.einsum("knn->k", slopes).real @ self.variance)[:, None] * reflection

    def _phase_leakage(self, precoder: ComplexArray, elements: int) -> ComplexArray:
        return self.variance[..., None, None] * np.vdot(precoder, precoder) * np.eye(elements)


@dataclass(frozen=True, eq=False, repr=False)
class KroneckerError(_DirectError):
    """E[k,l] = √γ_kl U_B (√e ⊙ Z) U_Sᵀ with Z white.

    gain: γ, (users, surfaces). spectrum: e, (antennas, elements), or (users, surfaces, antennas, elements)
    where it differs between links. bs_basis: U_B, and ris_basis: U_S, both unitary.
    direct_variance: (users,), that of one entry of the direct link's error.
    """

    gain: RealArray
    spectrum: RealArray
    bs_basis: ComplexArray
    ris_basis: ComplexArray
    direct_variance: RealArray | None = None
    # Set on the instance where it was given as `ris_basis`, which is then built only when read.
    _mirrored: ClassVar[MirroredBasis | None] = None

    def __post_init__(self) -> None:
        gain = checks.nonnegative_array("gain", self.gain, ("users", "surfaces"))
        links = gain.shape if checks.dimensions(self.spectrum) == 4 else ()
        spectrum = checks.nonnegative_array("spectrum", self.spectrum, (*links, "antennas", "elements"))
        object.__setattr__(self, "gain", gain)
        object.__setattr__(self, "spectrum", spectrum)
        object.__setattr__(self, "bs_basis", _unitary("bs_basis", self.bs_basis, spectrum.shape[-2]))
        if isinstance(self.ris_basis, MirroredBasis):
            vars(self)["_mirrored"] = vars(self).pop("ris_basis")
        else:
            object.__setattr__(self, "ris_basis", _unitary("ris_basis", self.ris_basis, spectrum.shape[-1]))
        self._check_direct(len(gain))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> ComplexArray:
            if name != "ris_basis" or self._mirrored is None:
                raise AttributeError(
                    f"'KroneckerError' object has no attribute {name!r}", name=name, obj=self
                )
            return self._mirrored.matrix

    @property
    def _per_link(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("gain", "spectrum") if self.spectrum.ndim == 4 else ("gain",)

    def _require_fit(self, shape: ChannelShape) -> None:
        checks.require_shape("error.gain", self.gain.shape, shape[:2])
        checks.require_shape("error.spectrum", self.spectrum.shape, shape[-self.spectrum.ndim :])

    def _mean_variance(self) -> RealArray:
        return self.gain * self.spectrum.mean(axis=(-2, -1))

    def _reflected_leakage(self, reflection: ComplexArray, antennas: int) -> ComplexArray:
        basis = self._mirrored
        ris_power = np.abs(basis.coordinates(reflection) if basis else reflection @ self.ris_basis) ** 2
        diagonal = np.sum(self.gain[..., None] * (self.spectrum @ ris_power[..., None])[..., 0], axis=1)
        return (self.bs_basis * diagonal[:, None, :]) @ self.bs_basis.conj().T

    def _leakage_gradient(self, reflection: ComplexArray, slopes: ComplexArray) -> ComplexArray:
        along_basis = np.sum(self.bs_basis.conj() * (slopes @ self.bs_basis), axis=1).real
        by_link = (along_basis[:, None, None, :] @ self.spectrum)[:, :, 0]
        scale, basis = 2 * np.sum(self.gain[..., None] * by_link, axis=0), self._mirrored
        if basis:
            return basis.vectors(scale * basis.coordinates(reflection))
        return ((scale * (reflection @ self.ris_basis)).conj() @ self.ris_basis.T).conj()

    def _phase_leakage(self, precoder: ComplexArray, elements: int) -> ComplexArray:
        diagonal = np.sum(np.abs(self.bs_basis.conj().T @ precoder) ** 2, axis=1) @ self.spectrum
        unscaled = (self.ris_basis.conj() * diagonal[..., None, :]) @ self.ris_basis.T
        return self.gain[..., None, None] * unscaled

    def _dense(self) -> "DenseError":
        basis = np.kron(self.ris_basis, self.bs_basis)
        stacked = self.spectrum.swapaxes(-1, -2).reshape(*self.spectrum.shape[:-2], 1, -1)
        covariance = self.gain[..., None, None] * ((basis * stacked) @ basis.conj().T)
        return DenseError(covariance, self.direct_variance)


@dataclass(frozen=True, eq=False, repr=False)
class DenseError(_DirectError):
    """Any covariance of the column-stacked error.

    covariance: (users, surfaces, NM, NM). direct_variance: (users,), that of one entry of the direct link's error.
    """

    covariance: ComplexArray
    direct_variance: RealArray | None = None
    _per_link = ("covariance",)

    def __post_init__(self) -> None:
        covariance = checks.complex_array("covariance", self.covariance, ("users", "surfaces", "NM", "NM"))
        checks.require_shape("covariance", covariance.shape, (*covariance.shape[:3], covariance.shape[2]))
        for link in np.ndindex(covariance.shape[:2]):
            if not _is_covariance(covariance[link]):
                raise ValueError(f"covariance{list(link)} is not Hermitian and positive semidefinite.")
        object.__setattr__(self, "covariance", covariance)
        self._check_direct(len(covariance))

    def _require_fit(self, shape: ChannelShape) -> None:
        size = shape[2] * shape[3]
        checks.require_shape("error.covariance", self.covariance.shape, (*shape[:2], size, size))

    def _mean_variance(self) -> RealArray:
        return np.einsum("klii->kli", self.covariance).real.mean(axis=2)

    def _reflected_leakage(self, reflection: ComplexArray, antennas: int) -> ComplexArray:
        blocks = self._blocks(antennas, reflection.shape[1])
        return np.einsum("klmnpq,lmp->knq", blocks, reflection[:, :, None] * reflection[:, None, :].conj())

    def _leakage_gradient(self, reflection: ComplexArray, slopes: ComplexArray) -> ComplexArray:
        blocks = self._blocks(slopes.shape[1], reflection.shape[1])
        return 2 * np.einsum("lmp,lm->lp", np.einsum("klmnpq,kqn->lmp", blocks, slopes), reflection)

    def _phase_leakage(self, precoder: ComplexArray, elements: int) -> ComplexArray:
        blocks = self._blocks(len(precoder), elements)
        return np.einsum("klmnpq,nq->klpm", blocks, precoder.conj() @ precoder.T)

    def _blocks(self, antennas: int, elements: int) -> ComplexArray:
        return self.covariance.reshape(*self.covariance.shape[:2], elements, antennas, elements, antennas)


ErrorModel = IsotropicError | KroneckerError | DenseError


def _unitary(name: str, value: ComplexArray, size: int) -> ComplexArray:
    basis = checks.complex_array(name, value, (size, size))
    # One probe vector costs size², where UᴴU would cost size³ for every draw.
    probe = np.exp(1j * np.arange(size) ** 2)
    if np.abs((basis @ probe).conj() @ basis - probe.conj()).max() > _MATRIX_TOLERANCE:
        raise ValueError(f"{name} is not unitary. Use orthonormal eigenvectors as its columns.")
    return basis


def _is_covariance(matrix: ComplexArray) -> bool:
    slack = _MATRIX_TOLERANCE * np.abs(matrix).max()
    if slack == 0:
        return True
    try:
        np.linalg.cholesky(matrix + slack * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(matrix - matrix.conj().T).max() <= slack)
