"""A problem as one JAX function of its variables, and a design's exact figures against it."""
