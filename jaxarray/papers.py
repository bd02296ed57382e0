"""The published methods in parts, for use without `design`."""

from jaxarray.methods.papers.atluri_steps import Atluri, CosineSeries, Line
from jaxarray.methods.papers.eigenvector import Eigenfilter
from jaxarray.methods.papers.morris_arrays import (
    morris_array,
    morris_nulls,
    morris_rule,
    null_array,
)
from jaxarray.methods.papers.morris_search import morris_search
from jaxarray.model.series import fourier_series, woodward_lawson
from jaxarray.plot.morris import plot_morris_chart
from jaxarray.solvers.projection import Projection

__all__ = [
    "Atluri",
    "CosineSeries",
    "Eigenfilter",
    "Line",
    "Projection",
    "fourier_series",
    "morris_array",
    "morris_nulls",
    "morris_rule",
    "morris_search",
    "null_array",
    "plot_morris_chart",
    "woodward_lawson",
]
