"""Archives, long tables of stations, and the layouts of weather services."""

import gzip
import io
import zipfile

import pandas as pd
import pytest

from evtbayes import DataError, EVTWarning
from evtbayes.records import pick, read, source

pytestmark = pytest.mark.filterwarnings("error")

CSV = b"year,level\n1923,4.03\n1924,3.83\n"
LEVELS = {1923: 4.03, 1924: 3.83}


def table(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_archives():
    pd.read_csv(io.BytesIO(CSV)).to_excel(book := io.BytesIO(), index=False)
    for content in (
        gzip.compress(CSV),
        gzip.compress(CSV[:15]) + gzip.compress(CSV[15:]),
        gzip.compress(CSV.decode().encode("utf-16")),
        zipped({"a/": "", "a/levels.csv": CSV, "__MACOSX/a/._levels.csv": "x", "a/.DS_Store": "x"}),
        zipped({"levels.xlsx": book.getvalue()}),
        zipped({"levels.csv.gz": gzip.compress(CSV)}),
    ):
        assert pick(table(content)).to_dict() == LEVELS


def test_archives_that_are_refused():
    for content, message in [
        (gzip.compress(CSV)[:-6], "not a readable gzip"),
        (zipped({"a.csv": CSV})[:-30], "not a readable xlsx workbook or zip"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "several files.*'a.csv', 'b.csv'"),
        (zipped({}), "holds no file"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual compression"),
        (gzip.compress(bytes(257) + b"ustar\0"), "tar archive"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "several times"),
    ]:
        with pytest.raises(DataError, match=message):
            table(content)


def test_the_size_limit_is_on_the_unpacked_bytes(monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    for pack in (gzip.compress, lambda content: zipped({"a.csv": content})):
        assert len(table(pack(CSV.ljust(1000, b"\n")))) == 2
        with pytest.raises(DataError, match="more than the limit"):
            table(pack(CSV.ljust(1001, b"\n")))


def long_table(name, labels):
    rows = [f"{label},{1990 + i},{10 * j + i}.5\n" for i in range(4) for j, label in enumerate(labels)]
    return f"{name},year,rain\n" + "".join(rows)


def test_where():
    text = long_table("Station", ["01", "1", "Oak Hill"])
    for wanted, first in [("01", 0.5), ("1", 10.5), (1, 10.5), ("oak hill", 20.5)]:
        assert pick(table(text, where={"station": wanted})).tolist() == [first + i for i in range(4)]
    assert table(text, where={"station": ["01", "1"], "year": 1991.0})["rain"].tolist() == [1.5, 11.5]
    assert len(table(text.replace("20.5", "broken"), where={"station": "01"})) == 4
    for where, message in [
        ({"station": "B"}, "No row.*'Oak Hill'"),
        ({"x": 1}, "No column"),
        ("a=1", "must map"),
    ]:
        with pytest.raises(DataError, match=message):
            table(text, where=where)


def test_rows_left_out_still_settle_the_decimal_mark():
    text = "site\tloss\nA\t1.234\nA\t950\nB\t1.234,5\n"
    assert table(text, where={"site": "A"})["loss"].tolist() == [1234, 950]


@pytest.mark.parametrize("columns", [None, "rain"])
@pytest.mark.parametrize(
    "text",
    [
        long_table("station", "AB"),
        long_table("STN", [260, 999]),
        long_table("member", [0, 1, 2]),
        long_table("Ort", ["Aue", "Hof"]),
        long_table("run", [1, 2]),
        "site_no,year,rain\n7,1990,1.5\n7,1991,2.5\n8,1992,4.5\n8,1993,3.5\n",
        "gauge,rain\nA,1.5\nB,2.5\nA,4.5\nB,3.5\n",
    ],
    ids=lambda text: text.partition(",")[0],
)
def test_several_stations_are_pointed_out(text, columns):
    with pytest.warns(EVTWarning, match=f"--where {text.partition(',')[0]}=") as seen:
        assert pick(table(text, columns=columns)).name == "rain"
    assert [warning.message.kind for warning in seen] == ["stations"]


@pytest.mark.parametrize(
    "text",
    [
        long_table("station", "A"),
        long_table("rank", [1, 2, 3]),
        long_table("season", ["DJF", "JJA"]),
        "flag,year,rain\n" + "".join(f"{'AE'[i % 2]},{1990 + i},1.5\n" for i in range(12)),
        "gauge,year,rain\n" + "".join(f"{i % 3},{1990 + i},1.5\n" for i in range(12)),
        "cause,year,rain\n" + "".join(f"{'AB'[i % 2]},{1990 + i // 6},1.5\n" for i in range(24)),
        "claim,year,rain\n" + "".join(f"c{i},{1990 + i // 6},1.5\n" for i in range(24)),
    ],
    ids=lambda text: text.partition(",")[0],
)
def test_other_columns_are_not_stations(text):
    assert list(table(text, columns="rain")) in (["year", "rain"], [text.partition(",")[0], "year", "rain"])
    assert len(pick(table(text), "rain")) == text.count("\n") - 1


TIMES = pd.date_range("2024-06-01 23:40", periods=4, freq="10min")


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Year,Month,Day,Time [Local time],Gust", "%Y,%m,%d,%H:%M,1.5"),
        ("date,Klo,Gust", "%Y-%m-%d,%H:%M,1.5"),
        ("date,time,sunset,Gust", "%Y-%m-%d,%H:%M,21:10,1.5"),
        ("YYYY,MM,DD,hh,mm,Gust", "%Y,%m,%d,%H,%M,1.5"),
        ("year,month,day,hour,min,Gust", "%Y,%m,%d,%H,%M,1.5"),
        ("# year month day hour minute Gust\n# yr mo dy hr mn m/s", "%Y %m %d %H %M 1.5"),
    ],
)
@pytest.mark.parametrize("columns", [None, "gust"])
def test_choosing_a_column_keeps_the_whole_time(header, spelling, columns):
    gusts = pick(table("\n".join([header, *TIMES.strftime(spelling)]), columns=columns), "gust")
    assert gusts.index.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "year level\n---- -----\n1923 4.03\n1924 3.83\n",
        "year level\n==========\n1923 4.03\n1924 3.83\n",
        "| year | level |\n|------|------:|\n| 1923 | 4.03 |\n| 1924 | 3.83 |\n",
        "NAME       year flag level\n---------- ---- ---- -----\n"
        "OAK HILL 2 1923      4.03\nOAK HILL 2 1924 E    3.83\n",
        "SOURCE: A SERVICE\nlevel = height, in m\n\n# STN,year,level\n\n 7,1923,4.03\n 7,1924,3.83\n",
        "level = height of the sea, in m, yearly\n# STN,year,level\n 7,1923,4.03\n 7,1924,3.83\n",
        "level = height, in m\n# STN,year,level,FG\n 7,1923,4.03,\n 7,1924,3.83,\n",
        "year,level\n# yr,m\n1923,4.03\n1924,3.83\n",
        "year,level\n# checked, twice\n1923,4.03\n1924,3.83\n",
    ],
    ids=range(9),
)
def test_headers_among_rules_and_prose(text):
    assert pick(table(text), "level").to_dict() == LEVELS


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("year;x\n1990;15.677\n1991;2.500\n", r'Give decimal="\." .* is 15\.677, or decimal="," .* is 15677'),
        ("x\n15,677\n2,500\n", r'Give decimal="," .* is 15\.677, or decimal="\." .* is 15677'),
        ("15,677\n2,500\n", r'Give decimal="," .* is 15\.677, or decimal="\." .* is 15677'),
    ],
    ids=range(3),
)
def test_advice_on_the_decimal_mark_says_what_each_gives(text, advice):
    with pytest.raises(DataError, match=advice):
        table(text)


def test_a_code_not_far_above_the_values():
    gusts = "gust\n" + "".join(f"{5 * i}.5\n" for i in range(13))
    with pytest.raises(DataError, match="99 looks like a code"):
        table(gusts + "99.0\n" * 3)
    with pytest.warns(EVTWarning, match="99 looks like a code"):
        table(gusts + "99.0\n")
    assert table(gusts + "95\n" + "99\n" * 3)["gust"].max() == 99
