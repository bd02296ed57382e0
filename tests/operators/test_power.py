import jax
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.measure.directivity import mean_power
from jaxarray.operators import power

RNG = np.random.default_rng(0)
SCATTERED = ja.AntennaArray.at(RNG.uniform(-2, 2, (20, 2)))


def patterned(array, **element):
    tables = {"vary": {"weights": {}}, "beam": {"theta": 20}, "goal": {"maximize": "eirp"}}
    return ja.Problem(array=array, element=element, **tables).nominal


@pytest.mark.parametrize(
    ("make", "moving", "kind"),
    [
        (lambda: SCATTERED, True, power.PairSum),
        (lambda: SCATTERED, False, power.MutualMatrix),
        (lambda: ja.layouts.triangular((12, 9), 0.6), False, power.LatticeSpectrum),
        (
            lambda: patterned(ja.layouts.rectangular((12, 9), 0.6), kind="patch"),
            False,
            power.LatticeSpectrum,
        ),
        (lambda: patterned(ja.layouts.linear(9, 0.7), kind="cosine"), False, power.MutualMatrix),
        (lambda: patterned(ja.layouts.linear(9, 0.7), kind="cosine"), True, power.FactorQuadrature),
        (lambda: patterned(SCATTERED, kind="cosine", exponent=0.5), True, power.FactorQuadrature),
        (lambda: patterned(ja.layouts.ring(6, 0.6), kind="dipole"), False, power.MutualMatrix),
    ],
)
def test_the_traced_mean_power_is_the_measured_one(make, moving, kind):
    nominal = make()
    array = nominal.replace(
        weights=np.random.default_rng(1).normal(size=(len(nominal), 2)) @ [1, 1j]
    )
    traced = power.mean_power_of(nominal, moving)
    assert type(traced) is kind
    assert jax.jit(lambda f, a: f(a))(traced, array) == pytest.approx(mean_power(array), rel=1e-5)
