"""The virtual array of a MIMO radar: an element at each sum of a transmitter and a receiver."""

import numpy as np

from jaxarray.errors import InputError
from jaxarray.model.array import MAX_ELEMENTS, AntennaArray


def virtual_array(transmit: AntennaArray, receive: AntennaArray) -> AntennaArray:
    """The array whose pattern is the product of these two arrays' factors. It works under `jit`.

    Args:
        transmit, receive: isotropic elements, with positions in wavelengths.

    Returns:
        An element for each pair, the receiver running fastest, at the sum of their positions and
        with the product of their weights.

    >>> pair = AntennaArray.at([0, 1]), AntennaArray.at([0, 0.5])
    >>> virtual_array(*pair).positions[:, 0].tolist()
    [0.0, 0.5, 1.0, 1.5]
    """
    if transmit.element is not None or receive.element is not None:
        raise InputError(
            "transmit and receive must be isotropic; give the virtual array their two-way pattern"
        )
    if (count := len(transmit) * len(receive)) > MAX_ELEMENTS:
        raise InputError(f"the virtual array has {count:,} elements; the limit is {MAX_ELEMENTS:,}")
    positions = transmit.positions[:, None] + receive.positions[None]
    weights = transmit.weights[:, None] * receive.weights[None]
    return AntennaArray(positions.reshape(-1, 3), weights.ravel())


def split_virtual(virtual: AntennaArray, transmitters: int) -> tuple[AntennaArray, AntennaArray]:
    """Transmitters, and receivers centred on 0, whose virtual array this is, if it is one.
    Weights that are no product belong to the virtual channels: the two then get equal weights."""
    positions = np.asarray(virtual.positions, float).reshape(transmitters, -1, 3)
    middle = (positions[0].min(axis=0) + positions[0].max(axis=0)) / 2
    receive = positions[0] - middle
    weights = np.asarray(virtual.weights, complex).reshape(transmitters, -1)
    row, column = np.unravel_index(abs(weights).argmax(), weights.shape)
    factors = weights[:, column], weights[row] / weights[row, column]
    if not np.allclose(np.outer(*factors), weights, atol=1e-9 * abs(weights).max()):
        factors = np.ones(transmitters, complex), np.ones(len(receive), complex)
    return AntennaArray(positions[:, 0] - receive[0], factors[0]), AntennaArray(receive, factors[1])
