import warnings

import numpy as np
import pytest
import skrf

from jaxarray import InputError
from jaxarray.io.text import InputNote
from jaxarray.io.touchstone import read_touchstone
from tests.damage import damaged

THREE_PORTS = """! Größe
# GHz S RI R 50
1 0.1 0 0.2 0 0 0.3
  0.2 0 0.1 0 0.2 0
  0 0.1 0.2 0 0.1 0
2 0.3 0 0.2 0 0 0.3
  0.2 0 0.3 0 0.2 0
  0 0.1 0.2 0 0.3 0
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_matrix_at_a_frequency(tmp_path, encoding):
    (path := tmp_path / "A.S3P").write_text(THREE_PORTS, encoding, newline="\r\n")
    expected = [[0.3, 0.2, 0.3j], [0.2, 0.3, 0.2], [0.1j, 0.2, 0.3]]
    np.testing.assert_allclose(read_touchstone(path, 2e9), expected)


@pytest.mark.parametrize(("ports", "version"), [(1, "1.0"), (2, "1.0"), (6, "1.0"), (3, "2.0")])
def test_what_scikit_rf_writes(tmp_path, ports, version):
    s = 0.1 * np.exp(1j * np.random.default_rng(0).uniform(0, 6, (2, ports, ports)))
    network = skrf.Network(f=[1e9, 2e9], f_unit="Hz", s=s)
    network.write_touchstone("a", dir=tmp_path, form="db", version=version)
    np.testing.assert_allclose(read_touchstone(next(tmp_path.iterdir()), 2e9), s[1])


@pytest.mark.parametrize(
    ("text", "frequency", "message"),
    [
        (THREE_PORTS, None, "holds 2 frequencies"),
        (THREE_PORTS, 1.5e9, r"1e\+09 or 2e\+09"),
        (THREE_PORTS[:-7], 1e9, "line 8: the data end after 17"),
        (THREE_PORTS.replace("  0.2 0 0.1 0", "  0.2 0.1 0"), 1e9, "line 4: its 5 numbers"),
        (THREE_PORTS.replace("  0.2 0 0.1 0", "  0.1 0"), 1e9, "line 6: its 7 numbers"),
        (THREE_PORTS.replace("2 0.3", "2 nan"), 1e9, "line 6: found"),
    ],
)
def test_refusals(tmp_path, text, frequency, message):
    (path := tmp_path / "a.s3p").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        read_touchstone(path, frequency)


def test_damage_gives_a_matrix_or_a_clear_error(tmp_path):
    warnings.simplefilter("ignore", InputNote)
    for data in damaged(THREE_PORTS.encode(), 400):
        (path := tmp_path / "a.s3p").write_bytes(data)
        try:
            matrix = read_touchstone(path, 1e9)
        except InputError as error:
            assert "a.s3p" in str(error)
        else:
            assert matrix.shape == (3, 3) and np.isfinite(matrix).all()


def pairs(values):
    return " ".join(f"{z.real:.15g} {z.imag:.15g}" for z in np.ravel(values))


S = np.array([[0.1 + 0.05j, 0.3 - 0.1j], [0.25j, 0.2]])


@pytest.mark.parametrize("kind", "SZYHG")
@pytest.mark.parametrize("version", [1, 2])
def test_every_kind_of_matrix_gives_the_same_scattering(tmp_path, kind, version):
    ohms = np.array([[1, 1] if version == 1 else [50, 75]])  # version 1 is normalised
    convert = (lambda s, _: s) if kind == "S" else getattr(skrf.network, f"s2{kind.lower()}")
    row = pairs(convert(S[None], ohms)[0].T)
    text = f"# ri R 50 MHz {kind}\n1000 {row}\n"
    if version == 2:
        text = (
            f"[Version] 2.0\n# {kind} MHz RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
            "[Reference] 50\n75\n[Begin Information]\n[Maker] 3\n1 2 3\n# 4\n[End Information]\n"
            f"[Network Data]\n1000\n{row}\n[Noise Data]\n900 1 0.5 10 20\n[End]\n"
        )
    (path := tmp_path / f"a.{kind}2p").write_text(text)
    np.testing.assert_allclose(read_touchstone(path, 1e9), S, atol=1e-12)


@pytest.mark.parametrize("ports", [2, 4])
@pytest.mark.parametrize(
    ("shape", "half"), [("Lower", np.tril_indices), ("Upper", np.triu_indices)]
)
def test_a_triangle_is_mirrored(tmp_path, ports, shape, half):
    s = 0.1 * np.exp(1j * np.random.default_rng(1).uniform(0, 6, (ports, ports)))
    (path := tmp_path / "a.ts").write_text(
        f"[Version] 2.1\n# RI\n[Number of Ports] {ports}\n[Two-Port Data Order] 21_12\n"
        f"[Matrix Format] {shape}\n[Network Data]\n1 {pairs((s + s.T)[half(ports)])}\n"
    )
    np.testing.assert_allclose(read_touchstone(path), s + s.T)


def test_mixed_modes_are_turned_into_ports(tmp_path):
    # With S11 = S22 = 0.1 and S21 = 0.3, the modes see their difference and their sum.
    (path := tmp_path / "a.ts").write_text(
        "[Version] 2.0\n# RI\n[Number of Ports] 2\n[Mixed-Mode Order] D1,2 C1,2\n"
        "[Network Data]\n1 -0.2 0 0 0 0 0 0.4 0\n"
    )
    with pytest.warns(InputNote, match="single-ended"):
        np.testing.assert_allclose(read_touchstone(path), [[0.1, 0.3], [0.3, 0.1]])


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("# GHz S RJ\n", "line 1: found the option 'rj'"),
        ("# H\n", "H and G describe two ports"),
        ("[Version] 2.0\n# Z R 0\n", "its reference is '0'"),
        ("[Version] 2.0\n#\n[Number of Frequencies] 2\n", "holds 1 frequencies, but counts '2'"),
    ],
)
def test_a_header_that_cannot_be_right_is_refused(tmp_path, head, message):
    (path := tmp_path / "a.s1p").write_text(f"{head}1 0.5 0\n")
    with pytest.raises(InputError, match=message):
        read_touchstone(path)
