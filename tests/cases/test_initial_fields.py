from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray
from commands import CASE

import fbdf2
from fbdf2.cases.case import Case
from fbdf2.cases.case_file import CaseFile

FIELD = np.array([[0.5, -0.25, 0.125], [0.001, 0, -0.75]])
ROWS = "0.5,-0.25,0.125\n0.001,0,-0.75\n"


@pytest.fixture
def read():
    """Reads a field file through a case in another folder. Gives the field, or else the error."""
    Path("cases").mkdir()

    def run(name, shape=(2, 3), refused=False, extra=""):
        text = CASE.replace("noise = 0.1", f'file = "../{name}"\n{extra}')
        Path("cases/case.toml").write_text(text.replace("[24, 20]", str(list(shape))))
        case = Case(CaseFile.find("cases/case.toml"))
        if not refused:
            return case.initial_fields()[0]
        with pytest.raises(
            ValueError, match=f"case.toml, line 12, initial.file: .*{name}"
        ) as error:
            case.start()
        return str(error.value)

    return run


@pytest.mark.parametrize(
    "data",
    [
        ROWS,
        ROWS.replace(",", ";"),
        ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", "\t").replace(".", ","),
        ROWS.replace(",", "   ").replace(".", ","),
        ROWS.replace(",", " "),
        ROWS.replace(",", ",\t"),
        ROWS.replace("\n", ",\r\n") + ",,,\r\n",
        ROWS.replace("-", "−"),
        '"0,5","-0,25","0,125"\n"0,001","0","-0,75"',
        " 5.0D-01 -2.5d-1 .125E+00\n 1.0-003 0. -7.5D-1\n",
        "# made by hand\n\nRun 3, at 20 °C\n\na,b,c\n"
        + ROWS.replace("\n", "  # a row\n\n% more\n"),
        "Run 3;;\nsep=;\n" + ROWS.replace(",", ";"),
        "0,1,2\n" + ROWS,
        ",0,1,2\n0,0.5,-0.25,0.125\n1,0.001,0,-0.75\n",
        ROWS.encode("utf-16"),
        ROWS.encode("utf-8-sig"),
        ("Größe\n" + ROWS).encode("cp1252"),
    ],
    ids=lambda _: "",
)
def test_tables_as_people_save_them(read, data):
    Path("phi.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
    np.testing.assert_array_equal(read("phi.txt"), FIELD)


@pytest.mark.parametrize(
    "text", ["0.5\n-0.25\n0\n", "phi\n0,5\n-0,25\n0\n", "0.5,-0.25,0", "0,5;-0,25;0"]
)
def test_a_row_or_a_column_in_1d(read, text):
    Path("phi.csv").write_text(text)
    assert read("phi.csv", [3]).tolist() == [0.5, -0.25, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,0.1,0.2\n0.3,0.4\n", "line 2 (row 2) is ragged"),
        ("0.5,0.1\n0.3,0.4,0.2\n", "line 1 (row 1) is ragged"),
        ("title\n0.5,,0.2\n0.3,0.4,0.1\n", "line 2 (row 1), column 2: the cell is empty"),
        ("0.5\t0.1\t0.2\n0.3\t\t0.1\n", "line 2 (row 2), column 2: the cell is empty"),
        ("0.5,O.1,0.2\n0.3,0.4,0.1\n", "line 1 (row 1), column 2: 'O.1' is not"),
        ("0.5,0.1,0.2\n0.3,nan,0.1\n", "column 2: 'nan' is not a finite number"),
        ("#N/A,0.1,0.2\n0.3,0.4,0.1\n", "column 1: '#N/A' is not"),
        ("0,5;0,1;0,2\n0,3;1.234;0,1\n", "mixes decimal marks"),
        (
            "0.5,0.1\n0.3,0.4\n0.2,0.1\n",
            "shape (3, 2), but the grid has shape (2, 3); row i is phi[i, :]",
        ),
        ("0,1,2\n0.5,0.1,0.2\n", "shape (1, 3)"),
        ("", "no numbers"),
    ],
)
def test_bad_tables_are_named(read, text, message):
    Path("phi.csv").write_text(text)
    assert message in read("phi.csv", refused=True)


def save_matlab_7_3(name, **arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        file.update({key: np.atleast_2d(array).T for key, array in arrays.items()})
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(4,), (3, 3), (2, 3, 4)], ids=str)
def test_binary_formats_keep_the_axis_order(read, shape):
    grid = fbdf2.Grid(shape)
    field, axes = grid.random(0.5, seed=0), "xyz"[: len(shape)]
    np.save("a.npy", np.asfortranarray(field))
    np.savez_compressed("b.npz", u=field, t=1.0)
    scipy.io.savemat("c.mat", {"phi": field, "X": 0 * field, "note": "text"})
    save_matlab_7_3("d.mat", u=field, dt=0.1)
    xarray.Dataset({"c": (list(axes), field)}).transpose(*axes[::-1]).to_netcdf(
        "e.nc", engine="h5netcdf"
    )
    for name in ("a.npy", "b.npz", "c.mat", "d.mat", "e.nc"):
        np.testing.assert_array_equal(read(name, shape), field, err_msg=name)
    earlier = fbdf2.solve(fbdf2.AllenCahn(1, 1, 1), grid, field, 0.1, steps=0.1)
    earlier.save("f.nc")
    np.testing.assert_array_equal(read("f.nc", shape), earlier.phi[-1])
    fbdf2.Simulation(fbdf2.AllenCahn(1, 1, 1), grid, field).save("g.h5")
    np.testing.assert_array_equal(read("g.h5", shape), field)


def test_several_arrays_need_a_name(read):
    np.savez("phi.npz", a=0 * FIELD, b=FIELD)
    assert "a (2, 3), b (2, 3)" in read("phi.npz", refused=True)
    assert "no array 'c'" in read("phi.npz", refused=True, extra='variable = "c"')
    np.testing.assert_array_equal(
        read("phi.npz", extra='variable = "b"\nmean = 0.25'), FIELD + 0.25
    )


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("made"),)


def test_bad_binary_files_are_named_and_run_no_code(read):
    np.save("objects.npy", np.full((2, 3), Trap()))
    np.savez("objects.npz", phi=np.full((2, 3), Trap()))
    np.save("complex.npy", FIELD + 1j)
    np.save("turned.npy", FIELD.T)
    np.save("nan.npy", FIELD * np.nan)
    scipy.io.savemat("cut.mat", {"phi": FIELD})
    Path("cut.mat").write_bytes(Path("cut.mat").read_bytes()[:150])
    Path("empty.npy").touch()
    causes = {
        "objects.npy": "objects",
        "objects.npz": "Object arrays",
        "complex.npy": "must be real",
        "turned.npy": "shape (3, 2), but the grid has shape (2, 3)",
        "nan.npy": "finite",
        "cut.mat": "cannot be read",
        "empty.npy": "damaged",
    }
    for name, cause in causes.items():
        assert cause in read(name, refused=True)
    assert not Path("made").exists()
