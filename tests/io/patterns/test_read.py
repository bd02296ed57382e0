import json
import tracemalloc

import jax
import numpy as np
import pytest
from typer.testing import CliRunner

from jaxarray.cli.main import app
from jaxarray.errors import InputError
from jaxarray.io.patterns.read import holds_patterns, read_pattern, read_pattern_array
from jaxarray.io.text import MAX_BYTES, InputNote
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements.table import TablePattern
from jaxarray.model.factor import array_factor
from jaxarray.problem.element import ElementTable
from jaxarray.problem.problem import Problem
from tests.damage import damaged
from tests.io.patterns import exports
from tests.io.patterns.exports import EXPORTS, HERTZ

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::jaxarray.io.text.InputNote"
)

RNG = np.random.default_rng(3)
THETA, PHI = RNG.uniform(0, 180, 100), RNG.uniform(0, 360, 100)
TOWARD = direction(theta=THETA, phi=PHI)
FORMATS = ["a.ffd", "a.ffs", "field.txt", "a.ffe", "a.out", "a.cut", "a.csv"]
ROW = np.outer([1, 2, 3], [0, 0.5, 0])


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def at(table, toward=TOWARD):
    return np.asarray(jax.jit(TablePattern.field)(table, toward[:, None]))[:, 0]


@pytest.mark.parametrize("name", EXPORTS)
def test_every_format_gives_the_field(write, name):
    path = write(name, EXPORTS[name]())
    assert holds_patterns(path)
    array = read_pattern_array(path)
    assert array.element.name == "y"
    np.testing.assert_allclose(at(array.element.pattern), exports.field(TOWARD), atol=1e-3)


@pytest.mark.parametrize("name", FORMATS)
def test_files_as_people_save_them_read_the_same(write, name):
    text = EXPORTS[name]()
    clean = read_pattern(write(name, text)).coefficients
    forms = [
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\n", " \n\n"),
        text.upper(),
        text.rstrip(),
        ("Antenne à 3 GHz\n" + text).encode("cp1252"),
        text.replace(",", ";").replace(".", ",") if name in ("a.ffd", "a.cut", "a.csv") else text,
    ]
    for form in forms:
        np.testing.assert_array_equal(read_pattern(write(name, form)).coefficients, clean)


@pytest.mark.parametrize("name", ["a.ffd", "a.ffs", "a.ffe", "a.out", "a.csv"])
def test_a_frequency_is_chosen_and_never_guessed(write, name):
    path = write(name, EXPORTS[name](scales=(1, 2, 3)))
    field = at(read_pattern(path, frequency_hz=6e9))
    np.testing.assert_allclose(field, 2 * exports.field(TOWARD), atol=2e-3)
    with pytest.raises(InputError, match="holds 3 frequencies"):
        read_pattern(path)
    with pytest.raises(InputError, match=r"no pattern at 5e\+09 Hz.*5\.99"):
        read_pattern(path, frequency_hz=5e9)


def test_repeated_cuts_are_blocks(write):
    path = write("a.cut", exports.cut(scales=(1, 2)))
    with pytest.warns(InputNote, match="2 patterns, and the first"):
        first = read_pattern(path)
    np.testing.assert_allclose(at(read_pattern(path, block=2)), 2 * at(first), atol=1e-6)


def test_decibel_columns_are_not_linear(write):
    path = write("a.csv", "angle,gain_dbi\n-90,-60\n-45,-20\n0,0\n45,-6\n90,-60\n")
    with pytest.warns(InputNote, match="theta 0 to 90"):
        field = at(read_pattern(path), direction(angle=np.array([-90, -45, 0, 45, 90, 120])))
    np.testing.assert_allclose(field[:, 0], [0.001, 0.1, 1, 10**-0.3, 0.001, 0], atol=1e-5)


def test_the_copolar_axis_of_a_file_may_be_named(write):
    path = write("a.csv", "theta,co_real,co_imag\n0,1,0\n45,1,0\n90,1,0\n")
    for name, wanted in (("x", [1, 0, 0]), ("y", [0, 1, 0])):
        field = at(read_pattern(path, polarisation=name), np.eye(3)[2:])
        np.testing.assert_allclose(field[0], wanted, atol=1e-5)


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("theta,co_db,co_phase_deg,cross_db", "only one component has a phase"),
        ("theta,co_loudness,co_phase_deg,note", "no field in .'co_loudness"),
        ("theta,phi,amplitude,phase", "degrees or radians"),
        ("theta,phi,gain,note", "has no unit"),
        ("theta,frequency,real,imag", "frequency has no unit"),
    ],
)
def test_unclear_columns_are_refused(write, header, words):
    with pytest.raises(InputError, match=words):
        read_pattern(write("a.csv", f"{header}\n0,1,1,1\n90,1,1,1\n"))


def test_fortran_drops_the_e_of_a_long_exponent(write):
    path = write("a.cut", "title\n0 90 2 0 3 1 2\n0.1D+01 0 0.5-101 0\n0.1E+01 0 0 0\n")
    np.testing.assert_allclose(at(read_pattern(path), np.eye(3)[2:])[0], [1, 0, 0], atol=1e-5)


def row_theta(weights):
    """E-theta of three elements, the nth n times as strong, by the direct sum."""
    one = np.sum(exports.field(TOWARD) * direction(theta=THETA + 90, phi=PHI), axis=-1)
    return one * (np.exp(2j * np.pi * TOWARD @ ROW.T) @ (weights * np.array([1, 2, 3])))


@pytest.fixture
def index(write):
    text = "Source Name   File Name   X   Y   Z\n"
    for n, (x, y, z) in enumerate(ROW / 10, 1):
        write(f"e_{n}.ffd", exports.ffd(source=lambda d, n=n: n * exports.field(d)))
        text += f"A[1,{n}]port 1:1 e_{n} {x} {y} {z}  \n"
    return write("index.txt", text)


def test_an_hfss_index_adds_each_elements_position_phase(index):
    array = ElementTable(copolar="theta").attach(read_pattern_array(index))
    np.testing.assert_allclose(array.positions, ROW)
    weights = np.array([1, -1j, 0.5])
    field = jax.jit(array_factor)(array.replace(weights=weights), TOWARD)
    np.testing.assert_allclose(field, row_theta(weights), atol=3e-3)


def test_patterns_about_the_arrays_origin_keep_their_phase_and_axes(write):
    def embedded(n):
        return lambda d: (n + 1) * exports.field(d) * np.exp(2j * np.pi * d @ ROW[n])[:, None]

    files = [write(f"{n}.ffd", exports.ffd(source=embedded(n))) for n in range(3)]
    turned = ElementTable(facing=(70, 20)).attach(AntennaArray.at(ROW))
    array = ElementTable(file=files, origin="array", copolar="theta").attach(turned)
    np.testing.assert_allclose(jax.jit(array_factor)(array, TOWARD), row_theta(1), atol=3e-3)
    with pytest.raises(InputError, match="origin: this is missing"):
        ElementTable(file=files)


def test_a_problem_file_takes_the_pattern_at_the_arrays_frequency(write):
    write("a.ffd", exports.ffd(scales=(1, 2)))
    text = f"""
        array = {{layout = "linear", elements = 4, spacing = 25, unit = "mm", frequency_hz = {2 * HERTZ}}}
        element = {{kind = "file", file = "a.ffd"}}
        vary.weights = {{}}
        beam = {{angle = 0, half_width = 30}}
        goal.minimize = "sidelobes"
    """  # noqa: E501
    table = Problem.load(write("p.toml", text)).nominal.element.pattern
    np.testing.assert_allclose(at(table), 2 * exports.field(TOWARD), atol=2e-3)


def test_an_index_needs_its_files_and_one_grid(index, write):
    write("e_2.ffd", exports.ffd(theta=exports.THETA[:7]))
    with pytest.raises(InputError, match=r"e_2\.ffd: its directions"):
        read_pattern_array(index)
    (index.parent / "e_3.ffd").unlink()
    with pytest.raises(InputError, match=r"line 4: there is no file 'e_3\.ffd'"):
        read_pattern_array(index)


@pytest.mark.parametrize("name", FORMATS)
def test_short_and_ragged_files_are_refused_by_line(write, name):
    lines = EXPORTS[name]().split("\n")
    with pytest.raises(InputError, match=rf"{name}: line 100\b"):
        read_pattern(write(name, "\n".join(lines[:100])))
    lines[89] = lines[89][:-15]
    with pytest.raises(InputError, match=rf"{name}: line 90\b"):
        read_pattern(write(name, "\n".join(lines)))


def test_a_file_that_ends_inside_its_last_number_is_refused(write):
    with pytest.raises(InputError, match="ends inside a number"):
        read_pattern(write("a.ffd", exports.ffd()[:-5]))


@pytest.mark.parametrize("name", [*FORMATS, "index"])
def test_damage_gives_a_message_or_a_valid_pattern(write, index, name):
    data = index.read_bytes() if name == "index" else EXPORTS[name]().encode()
    # Half the copies are damaged in the header, which is a small part of the file.
    copies = [*damaged(data, 30), *(head + data[400:] for head in damaged(data[:400], 30))]
    for copy in copies:
        try:
            table = read_pattern_array(write(name, copy)).element
        except InputError as error:
            assert str(index.parent) in str(error)
        else:
            assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(table))


def test_tables_of_positions_are_not_patterns(write):
    assert not holds_patterns(write("a.csv", "x,y,theta\n0,0,0\n1,0,0\n"))
    assert not holds_patterns(write("b.csv", "0,0\n1,0\n"))
    assert not holds_patterns("missing.csv")


def test_memory_is_in_proportion_to_the_file(write):
    def peak_per_byte(steps):
        axes = {"theta": np.linspace(0, 180, steps + 1), "phi": np.linspace(0, 360, 2 * steps + 1)}
        path = write("a.ffd", exports.ffd(**axes))
        read_pattern(path)
        tracemalloc.start()
        read_pattern(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / path.stat().st_size

    assert peak_per_byte(95) < 1.1 * peak_per_byte(30) < 20


def test_huge_files_and_huge_counts_are_refused_unread(write):
    with write("a.ffd", "0").open("r+b") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 256 MiB"):
        read_pattern(file.name)
    with pytest.raises(InputError, match="ends after 1 of 1,000,000,000,000 rows"):
        read_pattern(write("b.ffd", "0 180 1000000\n0 360 1000000\n1 0 0 0\n"))


def test_the_command_analyses_an_index(index):
    result = CliRunner().invoke(app, ["analyze", str(index), "--json"])
    z, weights = np.polynomial.legendre.leggauss(40)
    report = json.loads(result.stdout)

    def power(toward):
        factor = np.exp(2j * np.pi * toward @ ROW.T) @ [1, 2, 3]
        return np.sum(abs(exports.field(toward)) ** 2, axis=-1) * abs(factor) ** 2

    sphere = direction(theta=np.degrees(np.arccos(z))[:, None], phi=np.arange(0, 360, 5))
    beam = direction(theta=report["beam_theta_deg"], phi=report["beam_phi_deg"])
    wanted = 10 * np.log10(2 * power(beam) / (power(sphere).mean(axis=1) @ weights))
    assert (report["elements"], report["directivity_dbi"]) == (3, pytest.approx(wanted, abs=0.01))


@pytest.mark.parametrize(
    "comment", ["--- radiation patterns ---", "CST farfield source, angles", "frequency: any MHz"]
)
def test_a_nec_comment_may_say_anything(write, comment):
    clean = read_pattern(write("a.out", text := exports.nec())).coefficients
    commented = text.replace("CODE\n", f"CODE\n - - COMMENTS - -\n {comment}\n")
    np.testing.assert_array_equal(read_pattern(write("a.out", commented)).coefficients, clean)


def test_a_whole_pattern_is_preferred_to_a_cut_before_it(write):
    lines = (text := exports.nec()).split("\n")
    path = write("a.out", "\n".join([*lines[: 8 + len(exports.THETA)], text]))
    with pytest.warns(InputNote, match="number 2 is used"):
        np.testing.assert_allclose(at(read_pattern(path)), exports.field(TOWARD), atol=1e-3)


def test_a_magnetic_far_field_from_cst_is_turned_into_the_electric(write):
    t, p, a, b, _, _ = exports.rows()
    header = exports.cst_text("A/m", total="H").split("\n")[:2]
    rows = exports.table(t, p, 0 * t, *exports.polar(-b), *exports.polar(a), 0 * t)
    table = read_pattern(write("a.txt", "\n".join([*header, rows])))
    np.testing.assert_allclose(at(table), exports.field(TOWARD), atol=1e-3)
