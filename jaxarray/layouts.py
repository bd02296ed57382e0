"""Equally driven arrays, centred on the origin. Lengths are in wavelengths."""

from jaxarray.model.layouts import (
    arc,
    cylinder,
    disc,
    linear,
    rectangular,
    ring,
    rings,
    sphere,
    triangular,
)

__all__ = [
    "arc",
    "cylinder",
    "disc",
    "linear",
    "rectangular",
    "ring",
    "rings",
    "sphere",
    "triangular",
]
