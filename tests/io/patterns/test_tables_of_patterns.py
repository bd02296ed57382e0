"""Patterns as named columns: HFSS's reports, range measurements and hand-made tables."""

import numpy as np
import pytest

from jaxarray import InputError, read_array
from jaxarray.io.patterns.plain import read_plain
from jaxarray.io.patterns.read import holds_patterns, read_pattern
from jaxarray.io.text import InputNote
from tests.io.patterns import exports

pytestmark = pytest.mark.filterwarnings("ignore::jaxarray.io.text.InputNote")

THETA, PHI, E_THETA, E_PHI, X, Y = exports.rows(exports.THETA, exports.PHI[:-1:3])
SIZE = 0.05 + 1.5 * np.cos(np.radians(THETA / 2)) ** 2 * (1 + 0.1 * np.sin(np.radians(PHI)))
DB, PHASE = 20 * np.log10(SIZE), np.angle(E_PHI, deg=True)
RIGHT, LEFT = ((E_THETA + sign * E_PHI) / 2**0.5 for sign in (1j, -1j))


@pytest.fixture
def write(tmp_path):
    def write(columns, encoding="utf-8", header=True):
        columns = [*columns.items()] if isinstance(columns, dict) else columns
        names, values = zip(*columns, strict=True)
        text = (",".join(f'"{name}"' for name in names) + "\n") * header
        (path := tmp_path / "a.csv").write_text(text + exports.table(*values, gap=","), encoding)
        return path

    return write


@pytest.fixture
def samples(write):
    def samples(columns, /, **options):
        path = write({"Phi [deg]": PHI, "Theta [deg]": THETA} | columns)
        assert holds_patterns(path)
        (block,) = read_plain(path, **options)
        return block

    return samples


@pytest.mark.parametrize(
    "columns",
    [
        {"GainTotal []": SIZE**2},
        {"DirTotal": SIZE**2},
        {"mag(RealizedGainTotal) [mV]": SIZE**2},
        {"abs(GainTotal)": SIZE**2},
        {"Gain (linear)": SIZE**2},
        {"directivity": SIZE**2},
        {"Power (mW)": 1e3 * SIZE**2},
        {"magnitude_w": SIZE**2},
        {"mag(rETotal) [mV]": 1e3 * SIZE},
        {"rETotal [V]": SIZE},
        {"E (V/m)": SIZE},
        {"amplitude": SIZE},
        {"gain": DB},
        {"S21 (dB)": DB},
        {"Attenuation (dB)": -DB},
        {"w_real": SIZE, "w_imag": 0 * SIZE},
        {"dB(rETotal) []": DB},
        {"dB10(rETotal) []": DB / 2},
        {"dB20(GainTotal) []": 2 * DB},
        {"dB10normalize(GainTotal) []": DB},
        {"Realized Gain (dBic)": DB},
        {"Level (dBd)": DB - 2.15},
        {"Received power [dBm]": DB},
        {"dB(GainTotal) []": DB, "dB(RealizedGainTotal) []": DB - 1},
        {"dB(GainPhi) []": DB - 9, "dB(GainTheta) []": DB - 7, "dB(GainTotal) []": DB},
        {"dB(GainRHCP) []": DB - 9, "dB(GainTotal) []": DB},
        {"GainPhi []": 0.3 * SIZE**2, "GainTheta []": 0.7 * SIZE**2},
        {"dB(AxialRatioValue) []": 0 * DB, "dB(DirTotal) []": DB},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_the_quantity_decides_between_power_and_field(samples, columns):
    block = samples(columns)
    assert block.basis == "scalar"
    np.testing.assert_allclose(block.values[:, 0], SIZE, rtol=1e-6)


def polar(name, size, value, power=1):
    angle = np.angle(value, deg=True)
    return {f"{size}{name})": abs(value) ** power, f"ang_deg(rE{name}) [deg]": angle}


@pytest.mark.parametrize(
    "columns",
    [
        polar("Theta", "mag(Gain", E_THETA, 2) | polar("Phi", "mag(Gain", E_PHI, 2),
        polar("L3X", "mag(rE", X) | polar("L3Y", "mag(rE", Y) | {"dB(GainTotal)": DB},
        polar("RHCP", "mag(rE", RIGHT) | polar("LHCP", "mag(Gain", LEFT, 2) | {"rELHCP": abs(LEFT)},
        polar("RHCP", "mag(rE", (X + 1j * Y) / 2**0.5)
        | polar("LHCP", "mag(rE", (X - 1j * Y) / 2**0.5),
        {"re(rETheta) [mV]": 1e3 * E_THETA.real, "im(rETheta) [V]": E_THETA.imag}
        | {"Re(Ephi)": E_PHI.real, "Im(Ephi)": E_PHI.imag, "dB(GainPhi)": DB},
    ],
    ids=["gains", "ludwig", "circular", "circular ludwig", "real and imaginary"],
)
def test_two_components_with_phases_give_the_field(samples, columns):
    found = samples(columns).spherical("y")
    np.testing.assert_allclose(found, np.column_stack([E_THETA, E_PHI]), atol=1e-6)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"GainTotal []": DB}, "is a power, and cannot be -"),
        ({"level": SIZE}, "has no unit"),
        ({"gain": 10 + SIZE}, "has no unit"),
        ({"gain_db": DB, "phse_deg": PHASE}, "'phse_deg' is not known"),
        ({"e_theta_db": DB, "e_theta_raw_phase_deg": PHASE, "gain_db": DB}, "is not known"),
        ({"H-plane": DB}, "found no field in"),
    ],
)
def test_what_is_unclear_is_refused(samples, columns, words):
    with pytest.raises(InputError, match=words):
        samples(columns)


def test_columns_picks_among_quantities_and_says_so(samples):
    columns = {"dB(GainTotal) []": DB + 1, "dB(RealizedGainTotal) []": DB, "phase": PHASE}
    with pytest.warns(InputNote, match=r"'dB\(GainTotal\) \[\]'.*columns names another"):
        samples(columns, phase_unit="deg")
    block = samples(columns, columns={"gain_db": 4}, phase_unit="deg")
    np.testing.assert_allclose(block.values[:, 0], SIZE * np.exp(1j * np.radians(PHASE)), rtol=1e-6)


@pytest.mark.parametrize(("rows", "cuts"), [("Theta", "Phi"), ("Phi", "Theta")])
def test_a_wide_report_is_the_long_one(write, rows, cuts):
    angles = {"Theta": THETA, "Phi": PHI}
    columns = {f"{rows} [deg]": np.unique(angles[rows])}
    for length, ghz in [(9, 2.4), (9, 5), (8, 2.4), (8, 5)]:
        for cut in np.unique(angles[cuts]):
            name = f"dB(GainTotal) [] - Freq='{ghz}GHz' L='{length}mm' {cuts}='{cut:g}deg'"
            columns[name] = DB[angles[cuts] == cut] + 20 * np.log10(ghz * length)
    long = read_pattern(write({"theta": THETA, "phi": PHI, "amplitude": SIZE})).coefficients
    wide = read_pattern(write(columns), frequency_hz=5e9, block=2).coefficients
    np.testing.assert_allclose(wide, 40 * long, rtol=1e-5)


def test_hfss_repeats_the_swept_angle(write):
    columns = [("Phi [deg]", PHI), ("Theta [deg]", THETA), ("dB(GainTotal) []", DB)]
    (block,) = read_plain(write([*columns, columns[1], ("dB(RealizedGainTotal) []", DB - 1)]))
    np.testing.assert_allclose(block.values[:, 0], SIZE, rtol=1e-6)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(("Az (°)", "El (°)"), page) for page in ("cp1252", "gbk", "cp932", "cp437", "mac_roman")]
    + [(("azimuth_deg", "Elevation angle [deg]"), "utf-8")],
)
def test_azimuth_is_phi_and_elevation_is_above_the_horizon(write, names, encoding):
    path = write({names[0]: PHI, names[1]: 90 - THETA, "gain_db": DB}, encoding)
    (block,) = read_plain(path)
    assert holds_patterns(path)
    np.testing.assert_allclose([block.theta, block.phi], [THETA, PHI])


def test_an_elevation_from_the_zenith_is_not_guessed(write):
    with pytest.raises(InputError, match="past the zenith"):
        read_plain(write({"azimuth": PHI, "elevation": THETA, "gain_db": DB}))


@pytest.mark.parametrize(
    "columns",
    [
        (THETA, PHI, DB),
        (np.radians(PHI), np.radians(THETA), SIZE),
        (THETA[:13], DB[:13]),
        (THETA, PHI, DB, DB - 9, PHASE),
    ],
)
def test_a_pattern_without_a_header_is_not_taken_for_positions(write, columns):
    with pytest.raises(InputError, match="looks like a pattern"):
        read_array(write([*enumerate(columns)], header=False))


def test_the_advice_for_a_headerless_table_works(write):
    path = write([*enumerate((THETA, PHI, DB))], header=False)
    assert read_array(path, columns={"theta": 1, "phi": 2, "gain_db": 3}).element is not None
    assert len(read_array(path, unit="wavelength")) == len(THETA)
    assert len(read_array(write([*enumerate((THETA, PHI, 0 * DB))], header=False))) == len(THETA)
