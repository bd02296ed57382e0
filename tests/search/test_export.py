"""Every stage of every default method, and every solver, lowers for CUDA without a GPU."""

import contextlib
import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Problem
from jaxarray.search import devices, programs
from jaxarray.search.multistart import multistart
from jaxarray.search.race import Race, solve_one
from jaxarray.solvers import cone_runs
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.gauss_newton import GaussNewton
from jaxarray.solvers.genetic import Genetic, Genome
from jaxarray.solvers.minimax import Minimax
from jaxarray.synthesis.design import design

LINE = {"layout": "linear", "elements": 8, "spacing": 0.5}
PENCIL = {"beam": {"angle": 0, "half_width": 20}, "goal": {"minimize": "sidelobes"}}
COPY = {"target": {"design": AntennaArray.at([-1, 0.2, 1])}, "goal": {"minimize": "fit_error"}}
MASKED = {
    "shape": {"angle": [-15, 15], "function": "flat", "ripple_db": 1},
    "limit": [{"angle": [35, 90], "max_db": -20}],
    "goal": {"minimize": "mask_violation"},
    "vary": {"weights": {}},
}
PROBLEMS = {
    "line_placement": PENCIL | {"vary": {"positions": {}}},
    "plane_placement": PENCIL
    | {
        "array": {"layout": "disc", "elements": 8, "radius": 1.5},
        "beam": {"theta": 0, "half_width": 20},
        "vary": {"positions": {"min_spacing": 0.3}},
    },
    "grid_placement": PENCIL | {"vary": {"positions": {"grid": 0.25}}},
    # One small beam would be solved on the host.
    "convex": {"codebook": {"angle": [-30, 30], "count": 32, "half_width": 25}}
    | {"goal": PENCIL["goal"], "vary": {"weights": {}}},
    "quantised": PENCIL | {"vary": {"weights": {"phase_bits": 2}}},
    "discrete": MASKED | {"vary": {"weights": {"phase_bits": 2}}},
    "thinning": PENCIL | {"vary": {"weights": {"active": 6}}},
    "shaping": MASKED,
    "projection": MASKED,
    "fit": COPY | {"vary": {"positions": {}, "weights": {}}},
    "atluri": COPY | {"vary": {"positions": {"fixed_ends": False}, "weights": {}}},
}


NAMED_ONLY = ("projection", "atluri")
EVOLVING = ("line_placement", "plane_placement", "shaping")


def check(function, *arguments):
    """The program's text for CUDA, which has no call to the host and no rough product."""
    text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search(r"@\w*callback|stablehlo\.(infeed|outfeed|send|recv)", text)
    products = re.findall(r"stablehlo\.dot_general.*f32>.*", text)
    assert [product for product in products if "[HIGHEST, HIGHEST]" not in product] == []
    return text


@pytest.mark.parametrize("method", [name for name in PROBLEMS if name not in NAMED_ONLY])
def test_every_stage_of_a_default_method(method, monkeypatch):
    """Its starts, moves, rounds and polish: each is checked, and then runs here."""
    texts = []

    def compiled_for(function, arguments, *_, **__):
        # A search's program is checked as an accelerator would batch it.
        texts.append(check(accelerated.pop() if accelerated else function, *arguments))
        return function.lower(*arguments).compile({"xla_backend_optimization_level": 0})

    def batched(function, on, in_turn, original=devices.batched):
        accelerated.append(original(function, on))
        return original(function, on, in_turn)

    def checking(function):
        once = functools.cache(lambda kinds: texts.append(check(function, *programs.blank(*kinds))))
        return lambda *arguments: once(programs.types_of(arguments)) or function(*arguments)

    accelerated = []
    monkeypatch.setattr(devices, "batched", batched)
    for module, cached in (devices, "_compile"), (programs, "_program"):
        monkeypatch.setattr(module, "compiled_for", compiled_for)
        monkeypatch.setattr(module, cached, functools.cache(getattr(module, cached).__wrapped__))
    steps = cone_runs.compiled
    monkeypatch.setattr(cone_runs, "compiled", lambda *kind: tuple(map(checking, steps(*kind))))
    search = {"method": method} | ({} if method == "convex" else {"starts": 2})
    search |= {"generations": 1} if method in EVOLVING else {}
    design(Problem(**{"array": LINE, "search": search} | PROBLEMS[method]))
    assert len(texts) >= (3 if method in EVOLVING else 1)


class Exported(Exception):
    pass


@pytest.fixture
def exporting(monkeypatch):
    """Within this, the first search is exported and checked instead of being run."""

    def export(race, name):
        rows = jax.tree.map(lambda x: np.zeros((4, *x.shape[1:]), x.dtype), race.example)
        program = devices.batched(solve_one, race.devices[:1])
        arguments = (race.rounds[-1], race.residuals), rows, np.ones(4, bool)
        raise Exported(check(program, *arguments))

    @contextlib.contextmanager
    def exporting():
        with pytest.raises(Exported) as caught:
            yield
        assert "stablehlo.while" in str(caught.value)

    monkeypatch.setattr(Race, "run", export)
    return exporting


@pytest.mark.parametrize("method", NAMED_ONLY)
def test_the_search_of_a_papers_method(method, exporting):
    with exporting():
        design(Problem(**{"array": LINE, "search": {"method": method}} | PROBLEMS[method]))


@pytest.mark.parametrize(
    "solver",
    [
        Descent(),
        Minimax(curvature=True, constraints=(np.ones((1, 3)), np.zeros(1), np.ones(1))),
        Minimax(derivative_free=True),
        GaussNewton(),
        GaussNewton(qr=True),
    ],
)
def test_each_general_solver(solver, exporting):
    with exporting():
        multistart(solver, lambda x: jnp.sin(np.ones((5, 3)) @ x), np.ones((2, 3)))


def test_an_optax_optimiser(exporting):
    import optax

    with exporting():
        multistart(Descent(optimizer=optax.adam(0.1)), jnp.sin, np.ones((2, 3)))


def test_the_genetic_search(exporting):
    with exporting():
        multistart(Genetic(), jnp.sum, lambda key: Genome(jnp.ones(3), key))
