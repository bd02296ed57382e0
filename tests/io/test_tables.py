import io
import pickle
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io

from jaxarray import AntennaArray, InputError, array_factor, direction
from jaxarray.io.columns import read_columns
from jaxarray.io.export import export_array
from jaxarray.io.tables import read_array, read_weights
from jaxarray.io.text import InputNote
from tests.damage import damaged

pytestmark = pytest.mark.filterwarnings("error")

ONE_METRE = 299_792_458.0
CLEAN = "name,x_m,y_m,amplitude,phase_deg\nCafé,-0.5,0,1,0\nB,0.25,1.5,0.5,90\nC,1,0,0.1,180\n"
POSITIONS = [[-0.5, 0, 0], [0.25, 1.5, 0], [1, 0, 0]]
WEIGHTS = [1, 0.5j, -0.1]


@pytest.fixture
def read(tmp_path):
    def read(contents, name="a.csv", **options):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_array(path, **{"frequency_hz": ONE_METRE} | options)

    return read


def assert_clean(array):
    np.testing.assert_allclose(array.positions, POSITIONS, atol=1e-12)
    np.testing.assert_allclose(array.weights, WEIGHTS, atol=1e-4)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def saved(save, **variables):
    buffer = io.BytesIO()
    save(buffer, **variables)
    return buffer.getvalue()


def mat(compress=False, **variables):
    return saved(scipy.io.savemat, mdict=variables, do_compression=compress)


ROWS = [["Station 3"], [], ["X (m)", "Y (m)", "re", "im"]]
ROWS += [[-0.5, 0, 1, 0], [0.25, "1.5", 0, 0.5], [], [1, 0, -0.1, 0]]
XML = '<MicArray>\n<pos x="\t0.5" y="0" z="0"/>\n<pos x="1" y="2" z="0"/>\n</MicArray>'

SAVED = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "cp1252": CLEAN.replace("phase_deg", "Phase (°)").encode("cp1252"),
    "cp1251": CLEAN.replace("Café", "Первый элемент").encode("cp1251"),
    "cp932": CLEAN.replace("Café", "アンテナ表").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "aligned": CLEAN.replace(",", "   ").replace("x_m", "x [m]"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "title": "Layout of 3 x 1 elements\nRevision,2,,,\n\n" + CLEAN,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "quotes": CLEAN.replace("B,0.25", '"B, the\nsecond","0.25"'),
    "commented header": "# " + CLEAN.replace(",", " "),
    "units row": CLEAN.replace("x_m,y_m,amplitude,phase_deg", "x,y,mag,phase\n,m,m,,deg"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "millimetres": "x/mm,y/cm,weight\n-500,0,1\n250,150,0.5i\n1000,0,-0.1\n",
    "decibels": "x_m,y_m,Gain (dBi),phase_rad\n-.5,0,0,0\n.25,1.5,-6.0206,1.5708\n1,0,-20,3.1416",
    "phased-array-modeling": "element,x,y,weight_real,weight_imag,weight_mag,weight_phase_deg\n"
    "0,-0.5,0,1,0,1,0\n1,0.25,1.5,0,0.5,0.5,90\n2,1,0,-0.1,0,0.1,180\n",
    "hfss": "! unit: m\n3\n\n! cells\n-50cm 0 0 1 0\n0.25 1.5 0 500mV 90deg\n1 0 0 0.1 3.1416\n",
    "cst": "# unit: meters\t\t\n# design frequency: 1 GHz\n"
    "# Element\tX \tY \tZ \tMagnitude\tPhase\tPhi\tTheta\tGamma\n1,1\t-0.5\t0\t0\t1\t0\t0\t0\t0\n"
    "1,2\t0.25\t1.5\t0\t0.5\t90\t0\t0\t0\n1,3\t1\t0\t0\t0.1\t180\t0\t0\t0\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    assert_clean(read(SAVED[form]))


def test_workbooks_and_archives(read):
    assert_clean(read(workbook(layout=ROWS), "a.xlsx"))
    assert_clean(read(workbook(notes=[["draft"]], layout=ROWS), "a.xlsx", sheet="layout"))
    assert_clean(read(saved(np.savez, positions_m=POSITIONS, w=WEIGHTS, other=[1, 2]), "a.npz"))
    for compress in (False, True):
        data = mat(compress, pos=np.transpose(POSITIONS), w=WEIGHTS, unit="m", about={"a": 1})
        with pytest.warns(InputNote, match="conjugate"):
            assert_clean(read(data, "a.mat"))


def test_sound_has_its_own_speed(read):
    array = read(XML, "a.xml", frequency_hz=686, wave_speed=343)
    assert array.positions.tolist() == [[1, 0, 0], [2, 4, 0]]


def test_other_columns_can_be_named(read):
    text = CLEAN.replace("x_m,y_m,amplitude,phase_deg", "Along (m),Across (m),Drive,Delay")
    names = {"x": "along (m)", "y": 3, "amplitude": "Drive", "phase_deg": "Delay"}
    assert_clean(read(text, columns=names))
    with pytest.raises(InputError, match="'drive', which is not read"):
        read("x_m,Drive\n0,1\n", columns={"drive": 2})


def test_decibels_are_not_read_as_linear(tmp_path):
    (path := tmp_path / "w.csv").write_text("Gain (dBi)\n0\n-60\n-inf\n")
    np.testing.assert_allclose(read_weights(path), [1, 0.001, 0])


def test_named_columns(tmp_path):
    (path := tmp_path / "mask.txt").write_text("Angle (rad);Level [dB]\n0;-20\n0,5;-30,5\n")
    table = read_columns(path)
    np.testing.assert_allclose(table.degrees("angle"), [0, 28.6479], atol=1e-4)
    assert table.numbers("max_db", "level_db").tolist() == [-20, -30.5]
    assert table.where(1).endswith("line 3")


def test_columns_that_only_resemble_a_weight_are_left_alone(read):
    assert read("east,north,height,phi\n1,2,3,4\n", unit="m").positions.tolist() == [[1, 2, 3]]


def test_earth_centred_positions_keep_their_digits(read):
    with pytest.warns(InputNote, match="origin"):
        array = read(
            "x_m,y_m,z_m\n-2559454.08,5095372.14,-2849057.18\n-2559453.58,5095372.14,-2849057.18"
        )
    np.testing.assert_allclose(np.float32(array.positions[:, 0]), [-0.25, 0.25], atol=1e-7)


@pytest.mark.parametrize(
    ("text", "said"),
    [("x,y\n0,0\n1,0", "taken as wavelengths"), ("0 0\n1 0", "taken as x, y")],
)
def test_an_assumption_is_said(read, text, said):
    with pytest.warns(InputNote) as notes:
        assert read(text, frequency_hz=None).positions[1, 0] == 1
    assert any(said in str(one.message) for one in notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n", "no unit; give unit"),
        ("x_m,phase\n0,1.5\n", "degrees or radians"),
        ("0 0 0 1 0\n1 0 0 1 3\n", "no unit"),
        ("x_m,amplitude\n0,0\n1,-3\n", "line 3.*amplitude_db"),
        ("x_m,gain\n0,1\n", "'gain' has no unit"),
        ("x_m,ampltude\n0,1\n", "'ampltude' is not known"),
        ("x_m,y_furlong\n0,1\n", "'y_furlong' is not known"),
        ("x_m,y_deg\n0,1\n", "not a unit of length"),
        ("x_m,X (m)\n0,1\n", "both give x"),
        ("x_m,re\n0,1\n", "column called imag"),
        ("x_m,re,im,mag\n0,1,0,2\n", "line 2.*disagree"),
        ("x_m\ty_m\n1,250\t0\n2,500\t0\n", "line 2.*decimals or thousands"),
        ("x_m;y_m\n1.250;0,5\n", "line 2.*decimals or thousands"),
        (CLEAN[:-8], "line 4: found 4 values"),
        (CLEAN.replace("-0.5,0,", "-0.5,"), "line 2: found 4 values"),
        (CLEAN.replace("Café", "lost\nA"), "line 2: found 1 values"),
        (CLEAN.replace(",90", ",90,7"), "line 3: found 6 values"),
        (CLEAN.replace("1.5", "nan"), "line 3: found 'nan' in column 'y_m'"),
        (CLEAN.replace("1.5", "1_5"), "line 3: found '1_5'"),
        (CLEAN.replace("1.5", ""), "line 3: found nothing"),
        (CLEAN.replace("1.5", "\x1b[2J"), r"found '\\x1b\[2J'"),
        (CLEAN + "Total,0.75,1.5,1.6,270", "line 5.*'Total'"),
        ("x_m,y_m\n0,0\n#N/A,1\n", "line 3: found '#N/A'"),
        ("3\n0 0 0 1 0\n1 0 0 1 0\n", "line 3: the file ends after 2"),
        ("x_m,amplitude\n0,0\n", "every weight is zero"),
        ("x_m\n0\n1e9\n", "the limit is 100,000"),
        ("x,y\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_doubtful_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read(text)


def test_a_unit_that_contradicts_the_file_is_refused(read):
    with pytest.raises(InputError, match="are in m; remove unit 'mm'"):
        read(CLEAN, unit="mm")
    with pytest.raises(InputError, match="give sheet"):
        read(workbook(old=ROWS, new=ROWS), "a.xlsx")


def test_nothing_is_unpickled_or_expanded(read, monkeypatch):
    archive = saved(np.savez, x=np.array([0, None], object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    for data in (archive, pickle.dumps({"x": [0]})):
        with pytest.raises(InputError, match="plain arrays"):
            read(data, "a.npz")
    with pytest.raises(InputError, match="entity"):
        read('<!DOCTYPE a [<!ENTITY e "1">]>' + XML, "a.xml")


def test_files_past_the_limits_are_refused(read, tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match="the limit is 64 MiB"):
        read_array(path)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zip:
        zip.writestr("x.npy", bytes(65 * 2**20))
    with pytest.raises(InputError, match="the limit is 64 MiB"):
        read(packed.getvalue(), "a.npz")
    with pytest.raises(InputError, match="100,001 elements"):
        read("x_m\n" + "0\n" * 100_001)


@pytest.mark.parametrize(
    ("format", "name", "options"),
    [
        ("csv", "a.csv", {}),
        ("hfss", "a.txt", {}),
        ("cst", "a.tsv", {}),
        ("matlab", "a.mat", {}),
        ("feko", "a.txt", {"unit": "m", "frequency_hz": 3.5e9, "phase_unit": "deg"}),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 3, 17])
def test_every_export_reads_back_unchanged(tmp_path, format, name, options, count):
    random = np.random.default_rng(count)
    weights = random.normal(size=count) + 1j * random.normal(size=count)
    array = AntennaArray.at(random.normal(size=(count, 3)), weights)
    export_array(array, tmp_path / name, format, frequency_hz=3.5e9)
    back = read_array(tmp_path / name, **options)
    np.testing.assert_allclose(back.positions, array.positions, rtol=1e-14)
    np.testing.assert_allclose(back.weights, array.weights, rtol=1e-14)


def test_each_export_has_its_programs_units(tmp_path):
    array, path = AntennaArray.at([0, 0.5], [1, -1j]), tmp_path / "a.txt"
    export_array(array, path, "hfss", frequency_hz=ONE_METRE, unit="mm")
    assert path.read_text().startswith("2\n")
    assert path.read_text().endswith(f"\n500.0mm 0.0mm 0.0mm 1.0 {-np.pi / 2}\n")
    assert abs(array_factor(read_array(path), direction(angle=30))) == pytest.approx(2)
    export_array(array, path, "feko", frequency_hz=ONE_METRE)
    assert np.loadtxt(path)[1].tolist() == [0.5, 0, 0, 1, -90]
    export_array(array, path, "cst", frequency_hz=ONE_METRE)
    assert np.loadtxt(path)[1].tolist() == [2, 0.5, 0, 0, 1, -90, 0, 0, 0]
    export_array(array, tmp_path / "a.mat", "matlab", frequency_hz=ONE_METRE)
    variables = scipy.io.loadmat(tmp_path / "a.mat")
    assert variables["positions"].tolist() == [[0, 0.5], [0, 0], [0, 0]]
    assert variables["toolbox_weights"].tolist() == [[1], [1j]]


def test_text_from_a_file_never_reaches_an_export(read, tmp_path):
    export_array(read(CLEAN.replace("Café", "=SUM(A1)")), tmp_path / "b.csv", "csv")
    assert "SUM" not in (tmp_path / "b.csv").read_text()


def test_a_refused_export_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="need a frequency"):
        export_array(AntennaArray.at([0]), tmp_path / "a.txt", "hfss")
    with pytest.raises(InputError, match="cannot be written"):
        export_array(AntennaArray.at([0]), tmp_path / "absent" / "a.csv", "csv")
    assert not list(tmp_path.iterdir())


VALID = {
    "a.csv": CLEAN.encode(),
    "b.csv": SAVED["decimal commas"].encode("utf-16"),
    "a.txt": SAVED["hfss"].encode(),
    "a.tsv": SAVED["cst"].encode(),
    "a.xml": XML.encode(),
    "a.xlsx": workbook(layout=ROWS),
    "a.npz": saved(np.savez, positions_m=POSITIONS, w=WEIGHTS),
    "a.mat": mat(pos=POSITIONS, w=WEIGHTS, unit="m"),
    "b.mat": mat(True, pos=POSITIONS, w=WEIGHTS, unit="m"),
}


def test_a_changed_length_in_an_npz_file_does_not_drop_elements(read):
    whole = saved(np.savez, x_m=np.arange(3000.0))
    assert len(read(whole, "a.npz")) == 3000
    with pytest.raises(InputError, match="Bad CRC"):
        read(whole.replace(b"(3000,)", b"(2000,)"), "a.npz")


@pytest.mark.parametrize("name", VALID)
def test_damage_gives_a_valid_array_or_a_clear_error(read, name):
    warnings.simplefilter("ignore", InputNote)
    refused = 0
    for data in damaged(VALID[name], 60 if name == "a.xlsx" else 400):
        try:
            array = read(data, name)
        except InputError as error:
            assert name in str(error) and str(error).isprintable()
            refused += 1
        else:
            assert np.isfinite(array.positions).all() and np.isfinite(array.weights).all()
    assert refused
