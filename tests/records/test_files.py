import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from evtbayes import DataError, EVTWarning
from evtbayes.records import pick, read, source

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "year,level\n1923,4.03\n1924,3.83\n1926,1203.5\n1927,-0.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LEVELS = {1923: 4.03, 1924: 3.83, 1926: 1203.5, 1927: -0.5}
NAN = np.nan


def table(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def case_id(value):
    """Bytes stay out of ids: a workbook's hold the time, and parallel workers must collect the same ids."""
    return "bytes" if isinstance(value, bytes) else repr(value[:24])


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", sep) for sep in (";", "\t", "|", " ", "    ", " , ", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n", "\n,\n", " \n")),
        *(EUROPEAN.replace(";", sep) for sep in (";", "\t", " ")),
        *(EUROPEAN.replace("1203", big) for big in ("1.203", "1 203", "1\u00a0203", "1'203")),
        *(top + CLEAN for top in ("Port Pirie\n\n", "Port Pirie, Australia\n", "# a, b\n#\n", "sep=,\n")),
        "Station,1234\nLatitude,-33.2\n\n" + CLEAN,
        "2020\n" + CLEAN + "# end\n",
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("level", "level\n,-"),
        CLEAN.replace("level", "level\n-,(m)"),
        CLEAN.replace("level", "level\n,metres"),
        CLEAN.replace("year,level", ' YEAR ,"Sea level\n(m)"'),
        CLEAN.replace("year,level\n", ""),
        CLEAN.replace("year,level", "year sea level").replace(",", " "),
        CLEAN.replace("1203.5", '"$1,203.50"').replace("-", "\u2212"),
        CLEAN.replace("1203.5", "1.2035E+03").replace("4.03", "\uff14\uff0e\uff10\uff13"),
        CLEAN.replace("year,level", "Année,Höhe").encode("cp1252"),
        pd.read_csv(io.StringIO(CLEAN)).to_csv(),
        pd.read_csv(io.StringIO(CLEAN)).rename(lambda i: i + 1).to_csv(sep=" ", index_label=False),
        workbook(
            about=[["Gauge"]],
            data=[["Title"], [], [None, "year", "level"], *([None, *r] for r in LEVELS.items())],
        ),
    ],
    ids=case_id,
)
def test_every_way_of_saving_gives_the_same(content):
    assert pick(table(content)).to_dict() == LEVELS


@pytest.mark.parametrize(("name", "code"), [("Höhe (°)", "cp1252"), ("Уровень воды в реке", "cp1251")])
def test_names_in_code_pages(name, code):
    assert list(table(CLEAN.replace("level", name).encode(code))) == ["year", name]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("rain\n1.5\n\n2\n\n\n3\n4\n\n", {}, [1.5, NAN, 2, NAN, NAN, 3, 4]),
        ("rain\n\n1.5\n2\n", {}, [NAN, 1.5, 2]),
        ("\n1.5\n2\n7\n", {}, [1.5, 2, 7]),
        ("NA\n1.5\n2\n", {}, [NAN, 1.5, 2]),
        ("rain\n1.5\n\n2\n\n3\n", {}, [1.5, 2, 3]),
        ("rain\n4,03\n3,8\n5\n", {}, [4.03, 3.8, 5]),
        ("Sea level\n4,13\n3,8\n", {}, [4.13, 3.8]),
        ("Sea level\n4.13\n3.8\n", {}, [4.13, 3.8]),
        ("4,03\n3,83\n", {}, [4.03, 3.83]),
        ("4,13\n3,83\n", {"decimal": ","}, [4.13, 3.83]),
        ('"4,13"\n"3,83"\n', {}, [4.13, 3.83]),
        ("loss\n1,234.5\n950\n", {}, [1234.5, 950]),
        ("loss\n1,234\n2,500\n", {"decimal": "."}, [1234, 2500]),
        ("loss\n1,234\n2,500\n", {"decimal": ","}, [1.234, 2.5]),
        ("loss\n1 234\n950\n", {}, [1234, 950]),
        ("level\n3.871\n4.012\n", {}, [3.871, 4.012]),
        ("1931,103\n1932,78\n1933,121\n1934,116\n1935,115\n", {}, [103, 78, 121, 116, 115]),
        ("year,max per year\n1990,1990\n1991,2010\n", {}, [1990, 2010]),
        ("year,level\n1931,103\n1932,178\n", {}, [103, 178]),
        (",0\n0,4.5\n1,3.5\n2,2.5\n3,6\n", {}, [4.5, 3.5, 2.5, 6]),
        ("x\n1\n#N/A\nn/a\n-\nNULL\n2.5\n", {}, [1, NAN, NAN, NAN, NAN, 2.5]),
        ("x\n1\n-999.0\nM\n2.5\n", {"missing": [-999, "m"]}, [1, NAN, NAN, 2.5]),
        ("x\n1\n-999\n2.5\n", {"missing": []}, [1, -999, 2.5]),
        ("x\n-1500\n-999\n200\n", {}, [-1500, -999, 200]),
        ("40.5,-105.1\n" + CLEAN, {"header_line": 2}, list(LEVELS.values())),
        ("year,a,b\n1990,1.5,2\n1991,2.5,-999\n", {"columns": "A"}, [1.5, 2.5]),
        ("a\tb\tc\n5s\t20d\t14n\nUSGS\t2020-01-01\t3.5\nUSGS\t2020-01-02\t4\n", {}, [3.5, 4]),
        ('year,x,note\n1990,1.5,"wet,\nwindy"\n1991,2.5,\n', {}, [1.5, 2.5]),
    ],
)
def test_values(content, options, expected):
    np.testing.assert_array_equal(pick(table(content, **options)), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4,13\n3,83\n", 'decimal=",".*--decimal.*--sep'),
        ("Level, m\n4,13\n3,83\n", "--decimal"),
        ("loss\n1,234\n2,500\n", "Line 2.*--decimal"),
        ('year,loss\n1990,"1,234"\n1991,950\n', "--decimal"),
        ("year;loss\n1990;1.234\n1991;2.500\n", "--decimal"),
        ("loss\n950\n1.234\n12.500\n3.100\n", "--decimal"),
        (EUROPEAN.replace("3,83", "3.831"), "Line 3.*--decimal"),
        (EUROPEAN.replace("3,83", "3.83"), "Line 3.*decimal mark"),
        (CLEAN.replace(".", ","), "2 names, but the rows have 3"),
        (CLEAN.replace("3.83", "3,83"), "Line 3 has 3 cells"),
        ("# a\n\n" + CLEAN.replace("3.83", "3.8x"), "Line 5, column 'level'.*'3.8x'"),
        (CLEAN.replace("4.03", "high"), "Line 2.*'high'"),
        ("x\n4.O3\n1\n2.5\n", "Line 2.*'4.O3'"),
        ("<0.1\n1\n2.5\n", "Line 1"),
        ("about 0.55\n1\n2.5\n", "Line 1"),
        ("level\nabout 4\n1\n2.5\n", "Line 2"),
        ("level\nfailed\n1\n2.5\n", "Line 2"),
        ("1923,high\n1924,3.83\n1925,3.5\n", "Line 1"),
        ("x\n1\n#DIV/0!\n2.5\n", "Line 3"),
        ("x\n1\n1e999\n2.5\n", "Line 3.*finite"),
        ("x\n$1\n$3\n€2.5\n", "Line 4"),
        (CLEAN + "Total,1210\n", "Line 6"),
        (CLEAN + ",1210\n", "time in 'year' is missing"),
        (CLEAN.replace("3.83", '"3.83'), "Line 3 opens a quotation"),
        ("year a b\n1990 1.5 2\n1991   3\n1992 2 1\n", "Line 3.*which is absent"),
        ("x\n1\n-9999\n2.5\n", r"Line 3.*missing=\[-9999\].*--missing"),
        ("x\n1\n999.9\n2.5\n", "--missing"),
        ("date,x\n03/04/2020,1\n04/04/2020,5\n", "dayfirst=True.*--dayfirst"),
        ("date,x\n10-01-03,1\n10-01-04,5\n", "--date-format"),
        ("date,x\n2021-02-28,1\n2021-02-30,5\n", "Line 3.*a date"),
        ("date,x\n13/01/2020,1\n14/01/2020,1\n01/15/2020,5\n", "Line 4"),
        ("date,x\n43831,1\n43832,5\n", '"excel"'),
        ("year,month,day,x\n2021,2,28,1\n2021,2,30,5\n", "does not exist"),
        ("year,a,b\n1990,1,2\n1991,5,3\n", "'a', 'b'.*--column"),
        ("year,a,b\n1990,1,<2\n1991,5,3*\n", "'a', 'b'.*--column"),
        ("a,b,x\n2020-01-01,2020-02-01,1\n", "--time"),
        ("year\n1990\n1991\n", "no column of values"),
        ("n,t\n1,1990\n2,1991\n3,1992\n4,1994\n", "no column of values"),
        ("year,x\n1990,T\n1991,T\n1992,4\n", "mostly text, such as 'T'"),
        ("time,x\n3 janvier 1980,1\n4 janvier 1980,5\n", "neither dates nor years"),
        ("", "empty"),
        ("year,level\n", "no numbers"),
        (b"\xd0\xcf\x11\xe0 old", "xls"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (bytes(range(256)), "not text"),
        (workbook(a=[[1], [2], [4]], b=[[1], [2], [4]]), "--sheet"),
        (workbook(a=[["x"], [1], [3], ["=A2*2"]]), "Line 4"),
    ],
    ids=case_id,
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(DataError, match=message):
        pick(table(content))


TIMES = pd.to_datetime(["1999-12-31 00:00", "2000-01-02 13:30", "2000-02-13 06:00"])


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d-%b-%Y",
            "%d%b%Y",
            "%d %B %Y",
        ),
        *('"%A, %B %d, %Y"', "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M"),
        "%Y-%m-%d %H:%M:%S UTC",
    ],
)
def test_spellings_of_dates(spelling):
    found = pick(table("Date,x\n" + "".join(f"{time.strftime(spelling)},1.5\n" for time in TIMES))).index
    assert list(found.tz_localize(None)) == list(TIMES if "%M" in spelling else TIMES.normalize())


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("date,time,x", "%d/%m/%Y,%H:%M,1.5"),
        ("time x", "%Y-%m-%d %H:%M 1.5"),
        ("Year,Month,Day,Hour,Minute,x", "%Y,%m,%d,%H,%M,1.5"),
        ("YYYY,MM,DD,hh,minute,x", "%Y,%m,%d,%H,%M,1.5"),
        ("year,month,day,hour,minute,mm", "%Y,%m,%d,%H,%M,1.5"),
        ("year,doy,hour,minute,x", "%Y,%j,%H,%M,1.5"),
    ],
)
def test_times_in_several_columns(header, spelling):
    assert list(pick(table("\n".join([header, *TIMES.strftime(spelling)]))).index) == list(TIMES)


@pytest.mark.parametrize(
    ("cell", "options", "expected"),
    [
        ("03/04/2020", {"dayfirst": True}, "2020-04-03"),
        ("03/04/2020", {"dayfirst": False}, "2020-03-04"),
        ("43831.5", {"date_format": "excel"}, "2020-01-01 12:00"),
        ("1577836800", {"date_format": "unix"}, "2020-01-01"),
        ("20-03-04", {"date_format": "%y-%m-%d"}, "2020-03-04"),
        ("0850-01-02", {}, "0850-01-02"),
        ("2020-01-01 24:00", {}, "2020-01-02"),
        ("1990-07", {}, "1990-07-01"),
        ("2021.5", {}, "2021-07-02 12:00"),
    ],
)
def test_dates_with_options(cell, options, expected):
    assert pick(table(f"date,x\n{cell},1.5\n", **options)).index[0] == pd.Timestamp(expected)


def test_summer_time_offsets_keep_the_local_year():
    series = pick(table("t,x\n2020-01-01T00:00+01:00,1\n2020-07-01T00:00+02:00,5\n"))
    assert list(series.index) == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-07-01")]


def test_two_digit_years_follow_the_rows_across_a_century():
    rows = "".join(f"1/15/{year % 100:02},1.5\n" for year in range(1900, 2020))
    with pytest.warns(EVTWarning, match="1900 to 2019"):
        assert pick(table("date,x\n" + rows)).index.year.tolist() == list(range(1900, 2020))


def test_a_second_code_is_still_pointed_out():
    with pytest.warns(EVTWarning, match="-9999 looks like a code"):
        table("x\n1\n-999\n-9999\n2.5\n", missing=-999)


@pytest.mark.parametrize("header", ["year,r1,r2,r3,r4\n", "Year,1,2,3,4\n", ""])
@pytest.mark.parametrize("sep", [",", " ", "\t"])
def test_wide_rows_with_empty_cells(header, sep):
    rows = header + "1931,9,8,7,\n1932,7,6,5,4\n1933,9,5,2\n"
    ranks = pick(table(rows.replace(",", sep)), wide=True)
    np.testing.assert_array_equal(ranks, [[9, 8, 7, NAN], [7, 6, 5, 4], [9, 5, 2, NAN]])
    assert list(ranks.index) == [1931, 1932, 1933]


def test_a_workbooks_numbers_and_dates_are_never_in_doubt():
    rows = [["date", "x"], [datetime(2020, 4, 3), 1.234], [datetime(2020, 4, 4), 950]]
    series = pick(table(workbook(a=[[1]], b=rows), sheet="B", decimal=","))
    assert series.to_dict() == {pd.Timestamp("2020-04-03"): 1.234, pd.Timestamp("2020-04-04"): 950}


def test_choosing_columns():
    data = table("Year,Sea Level,soi\n1990,1.5,0.1\n1991,1.7,0.3\n")
    assert pick(data, "sea_level", "YEAR").to_dict() == {1990: 1.5, 1991: 1.7}
    with pytest.raises(DataError, match="is the time"):
        pick(data, "year")
    with pytest.raises(DataError, match="'Year', 'Sea Level', 'soi'"):
        pick(data, "flow")


def test_paths_standard_input_and_the_size_limit(tmp_path, monkeypatch):
    (path := tmp_path / "levels.csv").write_text(CLEAN)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    pd.testing.assert_frame_equal(read(path), read("-"))
    with pytest.raises(DataError, match="Cannot open"):
        read(tmp_path / "absent.csv")
    with path.open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(DataError, match="limit of 500 MB"):
        read(path)


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=8), st.sampled_from([",.", ";,", "\t,", " ."]))
def test_numbers_come_back_exactly(values, marks):
    text = pd.DataFrame({"year": 1990, "x": [0.5, *values]}).to_csv(
        sep=marks[0], decimal=marks[1], index=False
    )
    assert table(text, missing=[], decimal=marks[1])["x"].tolist() == [0.5, *values]


PIECES = ["1", "2.5", "1990", "x", "year", "date", "NA", "2020-01-02", "1/2/2020", "12:00", *',,;\t "#\n\n\n']


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
def test_any_text_is_read_or_refused(text):
    try:
        assert len(pick(table(text))) <= text.count("\n") + 1
    except DataError as error:
        assert str(error).endswith(".")
