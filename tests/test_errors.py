import pytest

from jaxarray.errors import suggest

KNOWN = ["minimize", "symmetric", "radius", "min_spacing", "fixed_ends", "lhcp", "uniform"]


@pytest.mark.parametrize(
    "found",
    ["maximize", "antisymmetric", "asymmetric", "inner_radius", "max_spacing", "free_ends", "rhcp"],
)
def test_the_opposite_is_never_suggested(found):
    assert suggest(found, KNOWN).startswith("use one of")


@pytest.mark.parametrize(
    ("found", "meant"),
    [("minimise", "minimize"), ("symetric", "symmetric"), ("spacing", "min_spacing"),
     ("unfiorm", "uniform"), ("outer_radius", "radius")],
)  # fmt: skip
def test_a_misspelling_is(found, meant):
    assert suggest(found, KNOWN) == f"did you mean {meant!r}?"
