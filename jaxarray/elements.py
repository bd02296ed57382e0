"""Element patterns, and the functions that put them on an array."""

from jaxarray.io.patterns.read import read_pattern
from jaxarray.model.elements.analytic import Cosine, Dipole, Patch, RaisedCosine, ThreeGpp
from jaxarray.model.elements.function import FunctionPattern
from jaxarray.model.elements.mount import oriented, with_element
from jaxarray.model.elements.pattern import Pattern
from jaxarray.model.elements.slots import CylinderSlot, SphereSlot
from jaxarray.model.elements.tabulate import tabulate

__all__ = [
    "Cosine",
    "CylinderSlot",
    "Dipole",
    "FunctionPattern",
    "Patch",
    "Pattern",
    "RaisedCosine",
    "SphereSlot",
    "ThreeGpp",
    "oriented",
    "read_pattern",
    "tabulate",
    "with_element",
]
