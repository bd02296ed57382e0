"""An array's figures as JAX functions, for your own goals and constraints.

They work under `jit`, `vmap` and `grad`, with traced positions too, and agree with `analyze`. Each
takes as many samples as the array's size needs.
"""

from jaxarray.terms.figures import beamwidth, directivity, efficiency, eirp, peak_sidelobe

__all__ = ["beamwidth", "directivity", "efficiency", "eirp", "peak_sidelobe"]
