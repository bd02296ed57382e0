import os

# Most tests spend longer compiling than running, and they run side by side. The commands that they
# start inherit these too.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import matplotlib
import pytest

# Tests compare with float64 references. Those that check float32 pass float32 inputs.
jax.config.update("jax_enable_x64", True)
matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def tidy_doctests(request):
    """An example in a docstring may write files and open figures."""
    is_doctest = isinstance(request.node, pytest.DoctestItem)
    if is_doctest:
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if is_doctest:
        from matplotlib import pyplot

        pyplot.close("all")
