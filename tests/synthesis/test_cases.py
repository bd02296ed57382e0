"""Cases, codebooks, difference beams and subarrays."""

import csv
import itertools
import json

import jax
import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

import jaxarray as ja
from jaxarray.cli.main import main
from jaxarray.objective import starts
from jaxarray.objective.formulation import Formulation, sample_masks
from jaxarray.objective.requirements import requirements_of
from jaxarray.objective.stacks import common_counts

LINE = {"layout": "linear", "elements": 8, "spacing": 0.5}
X = np.arange(8) / 2 - 1.75
BEAM = {"angle": 15, "half_width": 20}
TWO = {"angle": [0, 40], "half_width": 20}


def problem(weights=None, **tables):
    usual = {"array": LINE, "vary": {"weights": weights or {}}, "goal": {"minimize": "sidelobes"}}
    return ja.Problem(**usual | tables)


def line(weights):
    return ja.AntennaArray.at(X, weights)


def steered(angle):
    return np.exp(-2j * np.pi * X * np.sin(np.radians(angle)))


def broken(result):
    return [each.name for each in result.constraints if not each.met]


def command(*words):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, words)))
    return ended.value.code


def test_a_difference_beam_is_the_optimum_of_a_linear_program():
    result = ja.design(problem(beam={"angle": 0, "half_width": 28, "kind": "difference"}))
    rows = np.sin(2 * np.pi * np.outer(np.linspace(np.sin(np.radians(28)), 1, 400), X[4:]))
    within = np.column_stack([np.r_[rows, -rows], -np.ones(800)])

    def level(peak):
        lobe = [[*np.sin(2 * np.pi * peak * X[4:]), 0]]
        return linprog(np.eye(5)[4], within, np.zeros(800), lobe, [1], (None, None)).fun

    best = minimize_scalar(level, bounds=(0.1, 0.3), method="bounded").fun
    assert result.value == pytest.approx(20 * np.log10(best), abs=0.01)
    assert result.constraints_met

    weights, u = result.array.weights, np.linspace(-0.4, 0.4, 4001)
    peak = abs(np.exp(2j * np.pi * np.outer(u, X)) @ weights).max()
    assert abs(weights.sum()) < 1e-5 * peak
    slope = np.radians(2 * np.pi * abs(X @ weights)) / peak
    assert result.report["null_slope"] == pytest.approx(slope, rel=1e-3)


def test_a_difference_about_a_diagonal_is_one_about_neither_axis():
    grid = ja.layouts.rectangular((4, 4))
    x, y, _ = np.transpose(grid.positions)
    for axis, own in (("x", x), ("y", y)):
        beam = {"theta": 0, "half_width": 45, "kind": "difference", "axis": axis}
        wanted = problem(array=grid, beam=beam)
        assert ja.check(wanted, grid.replace(weights=own)).constraints_met
        diagonal = ja.check(wanted, grid.replace(weights=x + y))
        assert broken(diagonal) == ["the difference beam's null"]


def test_chosen_subarrays_are_the_best_of_all_partitions():
    beam = {"angle": 0, "half_width": 19}
    result = ja.design(problem({"subarrays": 2}, beam=beam), starts=32)
    rows = np.exp(2j * np.pi * np.outer(np.linspace(np.sin(np.radians(19)), 1, 500), X))

    def best(members):  # at broadside, real factors lose nothing
        one, other = (rows[:, members == n].mean(axis=1) for n in (0, 1))
        found = minimize_scalar(lambda share: abs(share * one + (1 - share) * other).max())
        return 20 * np.log10(found.fun)

    every = [np.array([0, *rest]) for rest in itertools.product((0, 1), repeat=7) if any(rest)]
    assert result.value == pytest.approx(min(map(best, every)), abs=0.01)
    assert best(np.array(result.report["subarrays"]) - 1) == pytest.approx(result.value, abs=0.01)


def test_one_case_gives_the_design_of_no_case():
    plain, named = (ja.design(problem(beam=BEAM, case=case)) for case in ([], [{"name": "a"}]))
    np.testing.assert_array_equal(named.cases["a"].weights, plain.array.weights)
    assert named.value == plain.value and not plain.cases


def test_each_beam_of_a_codebook_is_as_good_as_it_would_be_alone(tmp_path, capsys):
    result = ja.design(problem(codebook=TWO), out=tmp_path / "out")
    for entry, angle in zip(result.report["cases"], TWO["angle"], strict=True):
        alone = ja.design(problem(beam={"angle": angle, "half_width": 20}))
        assert entry["value"] == pytest.approx(alone.value, abs=0.005)
    assert result.report["worst"]["case"] == "beam2"

    assert command("analyze", tmp_path / "out", "--case", "beam2", "--json") == 0
    assert json.loads(capsys.readouterr().out)["beam_theta_deg"] == pytest.approx(40, abs=3)
    out = tmp_path / "beam2.csv"
    assert command("export", tmp_path / "out", "--case=beam2", "--format=csv", "--out", out) == 0
    assert ja.read_array(out).weights == pytest.approx(result.cases["beam2"].weights)
    assert command("analyze", tmp_path / "out", "--case", "beam3") == 2


def test_a_codebook_exports_its_integer_settings(tmp_path):
    phases, losses = np.random.default_rng(0).integers(0, [[[8]], [[3]]], (2, 2, 8))
    losses[:, 0] = 0
    sets = 10 ** (-np.array([0, 1.5, 4])[losses] / 20) * np.exp(2j * np.pi * phases / 8)
    stepped = problem({"phase_bits": 3, "attenuation_db": [0, 1.5, 4]}, codebook=TWO)
    result = ja.check(stepped, list(map(line, sets)))
    assert result.constraints_met
    result.save(tmp_path / "out")
    assert command("export", tmp_path / "out", "--format=codebook", "--out", tmp_path / "a") == 0
    rows = list(csv.DictReader((tmp_path / "a").read_text().splitlines()))
    assert [row["case"] for row in rows] == ["beam1"] * 8 + ["beam2"] * 8
    assert [int(row["phase_setting"]) for row in rows] == phases.ravel().tolist()
    assert [int(row["attenuator_setting"]) for row in rows] == losses.ravel().tolist()


TAPER, PAIRED = np.hamming(8), np.repeat([0.5, 1, 1, 0.5], 2)
BLOCKS = {"subarrays": {"blocks": 2}}
ON_ELEMENTS = BLOCKS | {"phase_shifters": "elements"}
STEPS = 1j ** np.arange(8)


@pytest.mark.filterwarnings("ignore:the design's phases are all equal")
@pytest.mark.parametrize(
    ("weights", "first", "good", "bad"),
    [
        ({"per_case": "phase"}, TAPER, TAPER * STEPS, PAIRED),
        ({"per_case": "steering"}, TAPER, 1j * TAPER * steered(40), TAPER * steered(39)),
        (BLOCKS, PAIRED, PAIRED * np.repeat(STEPS[:4], 2), PAIRED * steered(40)),
        (BLOCKS | {"per_case": "subarrays"}, TAPER, TAPER * PAIRED, TAPER**2),
        (ON_ELEMENTS, PAIRED, PAIRED * steered(40), PAIRED * STEPS),
        (ON_ELEMENTS | {"phase_bits": 2, "max_dynamic_range": 20}, PAIRED, PAIRED * STEPS, TAPER),
    ],
)
def test_check_holds_the_cases_to_what_they_share(weights, first, good, bad):
    shared = problem(weights, codebook=TWO)
    assert ja.check(shared, [line(first), line(good)]).constraints_met
    assert broken(ja.check(shared, [line(first), line(bad)])) in (["per_case"], ["subarrays"])


def test_subarrays_come_from_blocks_or_a_column(tmp_path):
    grid = {"layout": "rectangular", "elements": [4, 2], "spacing": 0.5}
    blocks = problem({"subarrays": {"blocks": [2, 2]}}, array=grid, beam=BEAM)
    assert blocks.subarray_members.tolist() == [0, 0, 1, 1, 0, 0, 1, 1]
    (tmp_path / "a.csv").write_text("tile\n" + "7\n3\n" * 4)
    column = problem({"subarrays": {"column": "tile", "file": tmp_path / "a.csv"}}, beam=BEAM)
    assert column.subarray_members.tolist() == [1, 0] * 4


def test_cases_that_cannot_both_hold_end_with_the_worst(tmp_path, capsys):
    (path := tmp_path / "a.toml").write_text(
        'array = { layout = "linear", elements = 8, spacing = 0.5 }\n'
        'vary.weights.per_case = "steering"\ngoal.minimize = "sidelobes"\n'
        '[[case]]\nname = "easy"\nbeam = { angle = 15, half_width = 20 }\n'
        '[[case]]\nname = "hard"\nbeam = { angle = 0, half_width = 5 }\nlimit.max_db = -30\n'
    )
    assert command("design", path, "--out", tmp_path / "out", "--no-cache") == 1
    assert "case hard" in capsys.readouterr().err


def test_other_samples_may_stack_the_cases_differently():
    cases = [
        {"name": str(n), "shape": {"angle": [-n, 20], "ripple_db": 1, "transition": 15}}
        for n in (10, 20, 30)
    ]
    shaped = problem(case=cases)
    samples = sample_masks(shaped, [3], 2000)
    together = Formulation.of(shaped, requirements_of(shaped), samples)
    counts = common_counts(samples)
    together = together.sampled(shaped.cases, samples, counts, 0.0)
    counts[1] = (2 * counts[1][0], *counts[1][1:])
    apart = together.sampled(shaped.cases, samples, counts, 0.0)
    assert len(apart.stacks) > len(together.stacks)
    x = together.nearest(ja.check(shaped, [line(TAPER**n) for n in (1, 2, 3)]).whole_design())
    assert np.shape(x.shape_offsets) == starts.example(apart).shape_offsets.shape
    excesses = [
        np.unique(np.round(jax.jit(Formulation.losses)(each, x)[1], 6))
        for each in (together, apart)
    ]
    assert excesses[1] == pytest.approx(excesses[0], abs=1e-5)


SUM, DIFFERENCE = {"name": "a", "beam": BEAM}, {"name": "b", "beam": BEAM | {"kind": "difference"}}


@pytest.mark.parametrize(
    ("weights", "tables", "message"),
    [
        ({"per_case": "none"}, {"codebook": TWO}, "beam1 and beam2 contradict.*own beam above"),
        ({"per_case": "none"}, {"case": [SUM, DIFFERENCE]}, "a and b contradict.*null"),
        ({"per_case": "steering"}, {"case": [SUM, DIFFERENCE]}, "a and b contradict.*steering"),
        ({}, {"case": [SUM | {"name": "../a"}]}, "cannot name the case's file"),
        ({}, {"case": [SUM, SUM | {"name": "A"}]}, "given twice"),
        ({}, {"case": [{"name": "a"}]}, "add beam or shape"),
        ({}, {"case": [SUM | {"frequency_hz": 1e9}]}, "add array.frequency_hz"),
        ({}, {"codebook": TWO, "beam": BEAM}, r"remove \[beam\]"),
        ({}, {"codebook": {"u": [0, 0.5], "v": [0, 0.5], "count": 200}}, "40,000 beams"),
        ({"per_case": "subarrays"}, {"codebook": TWO}, "subarrays: this is missing"),
        ({"subarrays": [1, 2]}, {"beam": BEAM}, "found 2 numbers; give 8"),
        ({"subarrays": 9}, {"beam": BEAM}, "there are 8 elements"),
        ({"per_case": "steering", "phase_bits": 3}, {"codebook": TWO}, 'per_case = "phase"'),
    ],
)
def test_a_refusal_names_its_cause(weights, tables, message):
    with pytest.raises(ja.InputError, match=message):
        ja.design(problem(weights, **tables))
