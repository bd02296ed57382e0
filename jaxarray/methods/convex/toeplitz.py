"""The field of like elements in a plane as constraints, without a steering matrix.

The weights fill a table: a lattice's own, or a finer one that scattered elements are spread on. Any
weighted sum of squared fields then depends on two cells only through their difference (Toeplitz)
and their sum (Hankel), so one transform of the rows' weights gives the whole normal matrix.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxarray.methods.convex.basis import Basis
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.model.phasor import phasor
from jaxarray.operators.cells import Placed, Spread, WeightTable
from jaxarray.operators.operator import Operator
from jaxarray.operators.planar import Fourier
from jaxarray.solvers.arrays import Data
from jaxarray.solvers.cone_blocks import Block


@pytree
class Convolution:
    """The normal matrix that takes a table W to `toeplitz * W + hankel * conj(flip(W))`.

    Attributes:
        kernels: (1 or 2, 2 rows - 1, 2 columns - 1). Real patterns need no Hankel one.
        spectra: their transforms, with the flip taken into the second.
    """

    basis: Basis
    fill: Placed | Spread
    kernels: Data
    spectra: Data

    @classmethod
    def of(cls, basis: Basis, fill: Placed | Spread, kernels: Data) -> "Convolution":
        from scipy.fft import next_fast_len

        size = [next_fast_len(count, real=True) for count in kernels.shape[1:]]
        # The first kernel is centred on no shift. That of the flipped table needs no centring.
        delay = np.add.outer(
            *(np.arange(n) * (m - 1) / n for m, n in zip(fill.shape, size, strict=True))
        )
        turns = np.stack([delay, 0 * delay])[: len(kernels)]
        return cls(basis, fill, kernels, jnp.fft.fft2(kernels, size) * np.exp(2j * np.pi * turns))

    def times(self, x: Data) -> Data:
        table, back = jax.vjp(lambda x: self.fill(_driven(self.basis.weights(x))), x)
        spectrum = jnp.fft.fft2(table, self.spectra.shape[1:])
        product = self.spectra[0] * spectrum
        if len(self.spectra) > 1:
            product += self.spectra[1] * spectrum.conj()
        rows, columns = self.fill.shape
        return back(jnp.fft.ifft2(product)[:rows, :columns].conj())[0]

    def matrix(self) -> Data:
        """On a lattice, by looking each pair of elements up in the kernels."""
        assert isinstance(self.fill, Placed)
        imaginary, elements = jnp.divmod(self.basis.members, len(self.fill.cells))
        shares = self.basis.member_share * jnp.where(imaginary, 1j, 1)
        places = (self.fill.cells @ jnp.array([self.kernels.shape[2], 1]))[elements]
        kernels = jnp.reshape(self.kernels, (len(self.kernels), -1))
        middle = kernels.shape[1] // 2

        def add(pair: Data, total: Data) -> Data:
            first, second = jnp.divmod(pair, len(places))
            entries = kernels[0, places[first, :, None] - places[second] + middle] * shares[second]
            if len(kernels) > 1:
                entries += (
                    kernels[1, places[first, :, None] + places[second]] * shares[second].conj()
                )
            return total + (shares[first, :, None].conj() * entries).real

        return jax.lax.fori_loop(0, len(places) ** 2, add, jnp.zeros((self.basis.size,) * 2))


@pytree
class _ExactKernel:
    """The adjoint transform as a product of two thin matrices. A matrix that is to be factored
    must be definite to rounding, which the non-uniform FFT's is not."""

    frequencies: Data
    shape: tuple[int, int] = static()

    def __call__(self, weights: Data) -> Data:
        down, across = (
            phasor(jnp.outer(-self.frequencies[:, axis], jnp.arange(count) - count // 2))
            for axis, count in enumerate(self.shape)
        )
        return down.T @ (weights[:, None] * across)


@pytree
class _FastKernel:
    transform: Fourier

    def __call__(self, weights: Data) -> Data:
        shape = self.transform.fill.shape
        cells = _driven(jnp.zeros(math.prod(shape)))
        return self.transform.adjoint(cells, jnp.asarray(weights)).reshape(shape)


@pytree
class TableRows(Block):
    """Limits on the field at some wavevectors, times a real gain for each."""

    basis: Basis
    fill: Placed | Spread
    field: Operator
    gain: Data
    kernel: _ExactKernel | _FastKernel
    kernel_gain: Data
    """The square of the gain, and of what undoes the spreading."""
    real: bool = static()

    transforms = True

    @classmethod
    def of(
        cls,
        limits: tuple[np.ndarray, np.ndarray],
        basis: Basis,
        table: WeightTable,
        wavevectors: np.ndarray,
        gain: np.ndarray,
        *,
        real: bool,
        factored: bool,
    ) -> "TableRows":
        """The field's phase is referred to the middle of the table."""
        shape = table.fill.shape
        field = Fourier.of(_centred(table), wavevectors)
        wide = 2 * shape[0] - 1, 2 * shape[1] - 1
        kernel: _ExactKernel | _FastKernel = _ExactKernel(wavevectors @ table.axes.T, wide)
        if not factored:
            every_cell = Placed(np.indices(wide, np.int32).reshape(2, -1).T, wide)
            differences = _centred(dataclasses.replace(table, fill=every_cell))
            kernel = _FastKernel(Fourier.of(differences, wavevectors))
        whole = gain * table.correction(0, wavevectors) * table.correction(1, wavevectors)
        return cls(*limits, basis, table.fill, field, gain, kernel, whole**2, real)

    def forward(self, x: Data) -> Data:
        field = self.gain * self.field(_driven(self.basis.weights(x)))
        return field.real[None] if self.real else jnp.stack([field.real, field.imag])

    def backward(self, vectors: Data) -> Data:
        return jax.vjp(self.forward, jnp.zeros(self.basis.size))[1](vectors)[0]

    def gram(self, even: Data, along: Data) -> Convolution:
        if self.real:
            weights = [even + along[0] ** 2 + 0j]
        else:
            weights = [
                even + self.inner(along, along) / 2 + 0j,
                (along[0] + 1j * along[1]) ** 2 / 2,
            ]
        kernels = jnp.stack([self.kernel(self.kernel_gain * each) for each in weights])
        return Convolution.of(self.basis, self.fill, kernels)

    def total_power(self) -> Convolution:
        """The sum of the squared fields, as a quadratic form."""
        kernels = self.kernel(self.kernel_gain + 0j)[None]
        return Convolution.of(self.basis, self.fill, kernels)


def _centred(table: WeightTable) -> WeightTable:
    return dataclasses.replace(table, origin=-(np.array(table.fill.shape) - 1) / 2 @ table.axes)


def _driven(weights: Data) -> AntennaArray:
    """Operators for fixed positions read nothing else."""
    return AntennaArray(None, weights)
