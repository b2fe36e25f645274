import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgear_inspect.errors import InputError
from hgear_inspect.io.clouds import read_cloud
from hgear_inspect.io.clouds.rows import MAX_TEXT_BYTES

POINTS = np.array([[25.525 + i, -13.311 + 2 * i, 0.125 * i - 0.25] for i in range(6)]).round(3)


def rows(template, mark="."):
    return "".join(
        template.format(
            n=n, **{a: f"{v:.3f}".replace(".", mark) for a, v in zip("xyz", point, strict=True)}
        )
        + "\n"
        for n, point in enumerate(POINTS, 1)
    )


CSV = rows("{x},{y},{z}")


@pytest.fixture
def read(tmp_path):
    def read(text, name="cloud.csv", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_cloud(tmp_path / name, **options)

    return read


AS_SAVED = {
    "plain": CSV,
    "no last line break": CSV.rstrip(),
    "spaces": rows("  {x}   {y} {z} "),
    "aligned tabs": rows("{x}\t\t{y}\t{z}"),
    "comma and space": rows("{x}, {y}, {z}"),
    "bars": rows("{x}|{y}|{z}"),
    "German spreadsheet": "sep=;\nX;Y;Z\n" + rows("{x};{y};{z}", ",") + ";;\n;;\n",
    "spaces and decimal commas": rows("{x} {y} {z}", ","),
    "quoted decimal commas": '"x","y","z"\n' + rows('"{x}","{y}","{z}"', ","),
    "closing separator": "x;y;z\n" + rows("{x};{y};{z};"),
    "closing separator, no header": rows("{x},{y},{z},"),
    "titles": "Pinion z 27, module 2.5\n18.12.2026 08:15\n\n" + CSV,
    "numbers above the header": "Part;27;2,5\n27;2,5;30\nx;y;z\n" + rows("{x};{y};{z}", ","),
    "columns in another order": "Z,nx,X,label,Y\n" + rows('{z},0.5,{x},"tooth {n}, left",{y}'),
    "units in the names": "Nr X [mm] Y [mm] Z [mm]\n" + rows("{n} {x} {y} {z}"),
    "row of units": "x;y;z\nmm;mm;mm\n---;---;---\n" + rows("{x};{y};{z}"),
    "nominal beside actual": "X nom,Y nom,Z nom,X act,Y act,Z act\n" + rows("1,2,3,{x},{y},{z}"),
    "CloudCompare": "//X,Y,Z,Nx,Ny,Nz\n" + rows("{x},{y},{z},0,0,1"),
    "savetxt": "# z y x\n" + rows("{z}e+00 {y}e+00 {x}e+00"),
    "ParaView": '"Normals:0","Points:0","Points:1","Points:2"\n' + rows("0.5,{x},{y},{z}"),
    "pandas": ",x,y,z\n" + rows("{n},{x},{y},{z}"),
    "prose": "# The x y z of pinion A, then intensity\n" + rows("{x} {y} {z} 0.5"),
    "counter": rows("{n} {x} {y} {z}"),
    "labels": rows("P{n} {x} {y} {z}"),
    "intensity and colours": rows("{x} {y} {z} 0.7 255 0 0"),
    "comments": rows("# tooth {n}\n{x} {y} {z}  # left"),
    "joined files": rows("x,y,z\n{x},{y},{z}"),
    "Fortran exponents": rows("{x}D+00 {y}D+00 {z}D+00"),
    "typographic minus": CSV.replace("-", "\u2212"),
    "sums": "id,x,y,z\n" + rows("{n},{x},{y},{z}") + "\nTotal,168.15,-49.866,0.375\nEND",
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_table_as_saved_gives_the_same_points(read, form):
    np.testing.assert_array_equal(read(AS_SAVED[form]), POINTS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("title", ["", "Prüfung\r\n"])
def test_the_first_point_survives_any_encoding(read, encoding, title):
    text = title + CSV.replace("\n", "\r\n")
    np.testing.assert_array_equal(read(text, "SCAN.TXT", encoding), POINTS)


@pytest.mark.parametrize("word", ["nan", "NaN", "-inf", "", "#N/A", "-1.#IND00", "-nan(ind)", "NA"])
def test_a_missing_value_keeps_its_row_and_is_not_finite(read, word):
    points = read(f"x,y,z\n{word},1.0,2.0\n{CSV}")
    assert not np.isfinite(points[0, 0])
    np.testing.assert_array_equal(points[1:], POINTS)


def test_decimal_commas_after_many_invalid_points(read):
    points = read("nan nan nan\n" * 1000 + rows("{x} {y} {z}", ","))
    np.testing.assert_array_equal(points[1000:], POINTS)


REFUSED = {
    "line 1: .* commas may be decimal marks": rows("{x},{y},{z}", ","),
    "line 2: 6 fields where 3 belong.*decimal marks": "x,y,z\n" + rows("{x},{y},{z}", ","),
    "line 7: '1.234' is ambiguous": rows("{x};{y};{z}", ",") + "1.234;1,5;2,5\n",
    "line 7: .*thousands separators": rows("{x};{y};{z}") + "1,234.5;1.5;2.5\n",
    "line 1: '7 .*may be x or a label": rows("7 {x} {y} {z}"),
    "line 1: '1 7 .*may be x or a label": rows("{n} 7 {x} {y} {z}"),
    "line 2: 4 fields where 3 belong": "# z y x\n" + rows("{z} {y} {x} 0.5"),
    "line 1: .*neither a whole point": "1.5,2.5O,3.5\n" + CSV,
    "line 1: '1.5,2.5' is neither": "1.5,2.5\n" + CSV,
    "line 7: 'l.5' is not a number": CSV + "l.5,2.5,3.5\n" + CSV,
    "line 7: '#DIV/0!' is not a number": CSV + "#DIV/0!,2.5,3.5\n" + CSV,
    "line 7: 2 fields where 3 belong.*truncated": CSV + "1.5,2.5",
    "line 6: the file is truncated in the middle of a number": CSV[:-2],
    "line 7: the file is truncated": CSV + "1.5,2.5,",
    "line 7: 6 fields.*run together": rows("{x} {y} {z}") + "1.5 2.5 3.5 4.5 5.5 6.5\n",
    "line 8: .*quote is not closed": "x,y,z,a,b\n" + rows("{x},{y},{z},a,b") + '1,2,3,"a\nb",c\n',
    "line 1: no column is the measured x": "u,v,z\n" + CSV,
    "line 1: more than one column could be x": "x,y,z,x\n" + rows("{x},{y},{z},1.5"),
    "line 1: column 'x_m' is in m.*--unit m": "x_m,y_m,z_m\n" + CSV,
    "is in µm.*convert": "x,y,z\nµm,µm,µm\n" + CSV,
    "line 6: .*needs the three numbers": rows("{x},{y}"),
    "no points": "x,y,z\n",
    "empty": "",
    "line 1: the line is longer": "1.5 " * 50_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_ambiguity_and_damage_are_refused_with_the_line(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_a_pts_file_is_held_to_its_count(read):
    np.testing.assert_array_equal(read("6\n" + rows("{x} {y} {z} -1200"), "scan.pts"), POINTS)
    with pytest.raises(InputError, match="truncated: it declares 7 points and has 6"):
        read("7\n" + rows("{x} {y} {z} -1200"), "scan.pts")


def test_units(read):
    np.testing.assert_array_equal(read("x [m],y [m],z [m]\n" + CSV, unit="m"), POINTS * 1000)
    np.testing.assert_array_equal(read(CSV, unit="inch"), POINTS * 25.4)
    with pytest.raises(InputError, match="unknown unit 'cm'"):
        read(CSV, unit="cm")


def test_a_fault_deep_in_a_long_file_gets_its_own_line_number(read):
    assert len(read(CSV * 10_000)) == 60_000
    with pytest.raises(InputError, match="line 60001: 'x' is not a number"):
        read(CSV * 10_000 + "1.5,x,2.5\n" + CSV)


def test_size_limit_is_checked_before_reading(tmp_path):
    with open(tmp_path / "huge.xyz", "wb") as sparse:
        sparse.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 1 GiB"):
        read_cloud(tmp_path / "huge.xyz")


def test_unknown_ending(read):
    with pytest.raises(InputError, match=r"known endings are \.ply"):
        read(CSV, "scan.step")


@given(
    points=st.lists(st.tuples(*[st.floats(-1e4, 1e4)] * 3), min_size=1, max_size=20),
    dialect=st.sampled_from([",.", " .", ";.", ";,", "\t,", " ,"]),
    comment=st.sampled_from(["", "# read line by line\n"]),
)
def test_no_digit_is_lost(tmp_path_factory, points, dialect, comment):
    delimiter, mark = dialect
    path = tmp_path_factory.mktemp("table") / "cloud.txt"
    lines = [delimiter.join(repr(value).replace(".", mark) for value in row) for row in points]
    path.write_text(f"\n{comment}".join(lines) + "\n")
    np.testing.assert_array_equal(read_cloud(path), points)


def test_real_touches(samples):
    path = samples / "p40_pinion" / "touches.csv"
    np.testing.assert_array_equal(read_cloud(path), np.loadtxt(path, delimiter=",", skiprows=1))
