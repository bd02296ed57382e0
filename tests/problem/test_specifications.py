"""Envelopes, formulas, dead elements, the match and the summary, measured on given designs."""

import numpy as np
import pytest

import jaxarray as ja

LINE = {"layout": "linear", "elements": 32, "spacing": 0.5}


def problem(**tables):
    usual = {"array": LINE, "vary": {"weights": {}}, "beam": {"angle": 0}}
    return ja.Problem(**usual | {"goal": {"maximize": "directivity"}} | tables)


def allowed_dbi(limit, degrees):
    at = ja.direction(angle=np.array([degrees]))
    bands = problem(limit=limit).cases[0].mask.limits
    return min((b.level_db(at)[0] for b in bands if b.region.contains(at)[0]), default=None)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("fcc_25_209", {1.4: None, 2: 21.47, 8: 8, 10: 7, 40: -8.05, 60: -10}),
        ("fcc_25_209_ku", {10: 7, 20: 0}),
        ("itu_s465", {5.5: None, 5.6: 13.3, 60: -10}),
        ("itu_s580", {6.2: None, 10: 4, 23: -3.5, 40: -8.05, 60: -10}),
    ],
)
def test_an_envelope_has_its_standards_levels(name, levels):
    found = {degrees: allowed_dbi({"envelope": name}, degrees) for degrees in levels}
    assert found == pytest.approx(levels, abs=0.01)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("open('x')", "is not a function"),
        ("off_axis.real", "the formula holds"),
        ("29 - 25 log10(off_axis)", "is not a formula"),
        ("log(off_axis)", "either base"),
        ("-theta", "its one variable is off_axis"),
        ("log10(off_axis - 10)", "gives nan at off_axis = 5"),
        ("9 ^ 9 ^ 9", "gives inf"),
    ],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(ja.InputError, match=rf"limit\[0\].max_dbi: .*{message}"):
        problem(limit={"off_axis": [5, 20], "max_dbi": formula})


def test_an_envelope_holds_behind_elements_with_back_lobes():
    panel = {"layout": "rectangular", "elements": [2, 2], "spacing": 0.5}
    behind = problem(
        array=panel, element={"kind": "3gpp"}, limit={"off_axis": [150, 180], "max_db": -35}
    )
    assert ja.check(behind, behind.nominal).constraints[-1].excess == pytest.approx(5, abs=1e-3)


def test_the_3gpp_element_is_65_degrees_wide():
    metrics = ja.analyze(ja.elements.with_element(ja.AntennaArray.at([0]), ja.elements.ThreeGpp()))
    assert (metrics.beamwidth_deg, metrics.cross_beamwidth_deg) == pytest.approx(
        (65.1, 65.1), abs=0.05
    )


def test_a_dead_element_radiates_nothing_whatever_its_weight():
    result = ja.check(problem(array=LINE | {"off": [1, 7]}), ja.layouts.linear(32))
    assert result.value == pytest.approx(10 * np.log10(30))
    assert [each.name for each in result.constraints if not each.met] == ["array.off"]


def test_zero_weights_get_a_note_unless_they_are_dead():
    given = LINE | {"weights": [0] + [1] * 31}
    with pytest.warns(ja.InputNote, match='array.off = "zero"'):
        problem(array=given)
    assert np.flatnonzero(~problem(array=given | {"off": "zero"}).alive).tolist() == [0]


def test_the_summary_says_what_a_wasteful_taper_costs():
    weights = ja.taper("binomial", 32)
    result = ja.check(problem(), ja.layouts.linear(32).replace(weights=weights))
    assert result.report["drive"] == pytest.approx(
        {
            "efficiency": weights.sum() ** 2 / (32 * weights @ weights),
            "eirp_loss_db": -20 * np.log10(weights.mean()),
        }
    )
    assert "vary.weights.min_efficiency" in str(result)
    assert 'figure = "eirp"' in str(result)


def test_a_reflection_limit_holds_over_a_scan(tmp_path):
    x = 0.5 * np.arange(4)
    apart = abs(np.subtract.outer(x, x))
    scattering = 0.1 * np.exp(-2j * np.pi * apart) / (1 + 2 * apart)
    rows = [" ".join(f"{s.real} {s.imag}" for s in row) for row in scattering]
    (tmp_path / "line.s4p").write_text("# GHz S RI R 50\n1 " + "\n".join(rows) + "\n")
    coupling = {"file": tmp_path / "line.s4p", "scan": 50, "max_reflection_db": -14.6}
    search = {"starts": 8, "generations": 0}
    beam, goal = {"angle": 0, "half_width": 40}, {"minimize": "sidelobes"}
    tables = {"array": LINE | {"elements": 4}, "beam": beam, "goal": goal, "search": search}
    result = ja.design(problem(coupling=coupling, **tables))
    sines = np.sin(np.radians(np.linspace(-50, 50, 2001)))
    steered = result.array.weights * np.exp(-2j * np.pi * np.outer(sines, x))
    worst_db = 20 * np.log10(abs(steered @ scattering.T / steered).max())
    assert result.constraints_met
    assert worst_db == pytest.approx(-14.6, abs=0.01)


@pytest.mark.parametrize("goal", ["directivity", "eirp"])
def test_the_gain_of_a_difference_beam_is_that_of_its_lobes(goal):
    odd = problem(beam={"angle": 0, "half_width": 8, "kind": "difference"}, goal={"maximize": goal})
    x, u = odd.nominal.positions[:, 0], np.linspace(0, 0.1, 2001)
    top = abs(np.exp(2j * np.pi * np.outer(u, x)) @ np.sign(x)).max()
    expected = 10 * np.log10(top**2 / (32 if goal == "directivity" else 1))
    found = ja.check(odd, odd.nominal.replace(weights=np.sign(x))).value
    assert found == pytest.approx(expected, abs=1e-3)
