"""The users' signals and interference as quadratic forms in the phases, kept up to date as the precoder changes."""

from functools import partial

import numpy as np

from risbeam.channels.errors import DenseError, KroneckerError
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.forms import Forms, prepare
from risbeam.methods.problem import Problem


class FixedPrecoder:
    """Builds the kernels' `Forms` for a problem, and holds the `point` at which they are evaluated.

    coupled: whether the surfaces' amplitudes add, or only their powers.
    error: "exact", "isotropic" (each covariance replaced by its mean variance) or "none".
    homogeneous: give the point a direct link's entry even where the channel has none.
    """

    def __init__(self, problem: Problem, *, coupled: bool, error: str, homogeneous: bool = False) -> None:
        users, surfaces, _, elements = problem.channel.shape
        known = problem.channel.error if error != "none" else None
        groups = 1 if coupled else surfaces
        width = surfaces * elements // groups + (homogeneous or problem.channel.direct is not None)
        self._problem = problem
        self._shaping = known if error == "exact" and isinstance(known, KroneckerError | DenseError) else None
        self._basis: np.ndarray = np.zeros(0, complex)
        shapes = 0
        if isinstance(self._shaping, KroneckerError):
            basis = self._shaping.ris_basis
            self._basis = basis if basis.imag.any() else basis.real.copy()
            shapes = len(problem.model.spectrum)
        elif self._shaping is not None:
            shapes = users * surfaces
        real = np.isrealobj(self._basis)
        self.size = groups * width
        self.forms = Forms(
            vectors=zeros(groups, users**2, width),
            weights=problem.model.weights,
            noise=1 + problem.model.direct_error * (known is not None),
            level=np.zeros((users, surfaces)) if known is None else problem.snr * known._mean_variance(),
            gain=problem.model.error_gain,
            real_shapes=zeros(shapes * real, elements, elements, dtype=float),
            complex_shapes=zeros(shapes * (not real), elements, elements),
            amplitudes=zeros(groups, users**2),
            shaped=zeros(min(shapes, users), self.size),
            signal=np.zeros(users),
            interference_plus_noise=np.zeros(users),
            elements=elements,
            stride=elements if coupled else width,
        )
        self.point = zeros(self.size)
        self._prepare = partial(prepare, problem.model, problem.design, self.forms, self.point)

    def update(self) -> None:
        """Rebuild the forms for the design's present precoder, and put its reflection in `point`."""
        self._prepare()
        if isinstance(self._shaping, KroneckerError):
            self._update_kronecker()
        elif self._shaping is not None:
            self._update_dense(self._shaping)

    def _update_kronecker(self) -> None:
        """Split each Θ, which is diagonal in the error's basis, into its mean level and its traceless shape."""
        forms, precoder = self.forms, self._problem.design.precoder
        diagonals = (precoder.conj() * precoder).real.sum(axis=0) @ self._problem.model.spectrum
        means = diagonals.sum(axis=1) / forms.elements
        np.multiply(forms.gain, means.reshape(forms.gain.shape) if len(means) > 1 else means, out=forms.level)
        shapes = forms.real_shapes if len(forms.real_shapes) else forms.complex_shapes
        for shape, diagonal in zip(shapes, diagonals - means[:, None], strict=True):
            np.matmul(self._basis * diagonal, self._basis.conj().T, out=shape)

    def _update_dense(self, error: DenseError) -> None:
        forms = self.forms
        theta = error._phase_leakage(self._problem.design.precoder.T, forms.elements)
        means = np.einsum("klmm->kl", theta).real / forms.elements
        forms.level[:] = forms.gain * means
        traceless = theta - means[..., None, None] * np.eye(forms.elements)
        forms.complex_shapes[:] = traceless.swapaxes(2, 3).reshape(forms.complex_shapes.shape)
