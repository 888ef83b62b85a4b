import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evtbayes import DataError, EVTWarning
from evtbayes.records import history, pick, read

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan


def rdb(*peaks):
    """Peaks as (date, discharge, codes), with the site if it is not the usual one."""
    head = "# A comment, with peak_dt\nagency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht\n"
    rows = [f"USGS\t{(*site, '01234567')[0]}\t{day}\t\t{q}\t{cd}\t7.25\n" for day, q, cd, *site in peaks]
    return head + "5s\t15s\t10d\t6s\t8s\t33s\t8s\n" + "".join(rows)


def watstore(*peaks):
    rows = [
        f"3{(*site, '01234567')[0]:15}{day.replace('-00', '  ').replace('-', '')}{q:>7}"
        f"{cd.replace(',', ''):12}    7.252\n"
        for day, q, cd, *site in peaks
    ]
    return "Z01234567                       USGS\nN01234567       MILL CREEK, NEAR TOWN\n" + "".join(rows)


def values(text, column=None, **options):
    return pick(read(io.StringIO(text), **options), column)


def kinds(series):
    return [note.kind for note in series.attrs["notes"]]


either_layout = pytest.mark.parametrize("layout", [rdb, watstore])
GAUGED = [("1990-03-04", 1900, "1,2"), ("1990-10-01", 820, ""), ("1992-09-30", 1234567, "2")]
FLOWS = {1990: 1900, 1991: 820, 1992: 1234567}


@either_layout
def test_peaks_by_water_year(layout):
    flows = values(layout(*GAUGED))
    assert (flows.to_dict(), flows.index.name, flows.attrs["units"]) == (FLOWS, "year", "ft³/s")
    assert flows.attrs["at_least"] == flows.attrs["at_most"] == []
    stages = values(layout(*GAUGED), "gage_ht", columns="gage_ht")
    assert (stages.tolist(), stages.attrs["units"]) == ([7.25] * 3, "ft")


@either_layout
@settings(max_examples=10)
@given(
    st.dictionaries(
        st.integers(1850, 2020),
        st.tuples(st.integers(1, 12), st.integers(0, 9999999)),
        min_size=1,
        max_size=4,
    )
)
def test_any_discharge_beside_a_code(layout, peaks):
    rows = [(f"{year - (month > 9)}-{month:02}-15", q, "2,9") for year, (month, q) in peaks.items()]
    assert values(layout(*rows)).to_dict() == {year: q for year, (_, q) in peaks.items()}


@pytest.mark.parametrize(
    "text",
    [
        rdb(*GAUGED).replace("\t", ";").replace("7.25", "7,25"),
        rdb(*GAUGED).replace("1,2", '"1,2"').replace("\t", ","),
        rdb(*GAUGED[:1]) + rdb(*GAUGED[1:]),
        rdb(("3/4/1990", 1900, ""), ("10/1/1990", 820, ""), ("9/30/1992", 1234567, "")),
        rdb(*GAUGED).replace("peak_", "Peak ").replace("10d\t6s\t8s", "\t\t(cfs)"),
        rdb(*GAUGED).replace("7.25", "7,25").replace("1900", "1.900"),
        watstore(*GAUGED).replace("\n", "\r\n"),
        watstore(*GAUGED).split("\n", 2)[2],
        watstore(*GAUGED) + "* a remark\n401234567       19920101    500\n",
    ],
    ids=[
        "semicolons",
        "commas",
        "joined",
        "resaved",
        "retyped",
        "thousands",
        "windows",
        "bare",
        "partial duration",
    ],
)
def test_peak_files_as_they_are_passed_on(text):
    assert values(text).to_dict() == FLOWS


@either_layout
def test_unknown_days_and_months(layout):
    days = ["1950-11-00", "1953-00-00", "1954-12-01", "1955-00-00"]
    table = read(io.StringIO(layout(*((day, 10 + i, "Bm") for i, day in enumerate(days)))))
    # Water year 1955 has its peak in December 1954, so the other of 1955 came after September.
    assert pick(table).to_dict() == {1951: 10, 1953: 11, 1955: 12, 1956: 13}
    with pytest.raises(DataError, match="not exact; leave out time="):
        pick(table, time="peak_dt")


def test_serial_days_are_not_years():
    assert values(rdb(("1919", 5, ""), ("29533", 6, "")), date_format="excel").to_dict() == {1905: 5, 1981: 6}


def test_dates_can_still_be_asked_for():
    flows = pick(read(io.StringIO(rdb(*GAUGED))), "peak_va", "peak_dt")
    assert flows.index.tolist() == [pd.Timestamp(day) for day, *_ in GAUGED]


@either_layout
def test_historic_peaks_become_history(layout):
    old = [("1889-11-02", 9000, "7"), ("1913-03-00", 7000, "7,8,Bd"), ("1920-04-01", "", "7")]
    with pytest.warns(
        EVTWarning, match=r"1890 \(9000\), 1913 \(at least 7000\).*--history FILE.*1920"
    ) as seen:
        table = read(io.StringIO(layout(*old, *GAUGED)))
    assert [warning.message.kind for warning in seen] == ["historic_peaks"]
    flows = pick(table)
    assert flows.to_dict() == FLOWS and flows.attrs["at_least"] == [] and "left_out" in kinds(flows)
    rows = history(1880, 1919, 5000, table.attrs["historic"])
    np.testing.assert_array_equal(rows.iloc[:, 2:], [[38, NAN, 5000], [1, 9000, 9000], [1, 7000, NAN]])


@either_layout
def test_bounds_follow_their_rows(layout):
    table = read(io.StringIO(layout(*GAUGED, ("1992-12-01", 50, "2,4"), ("1994-01-01", 7000, "8"))))
    flows = pick(table[::-1])
    assert (flows.attrs["at_most"], flows.attrs["at_least"]) == ([1993], [1994])
    assert pick(table[:4]).attrs["at_least"] == [] and "at_least" not in pick(table, "gage_ht").attrs
    with pytest.warns(EVTWarning, match="would count them as exact"):
        pick(table, time="peak_dt")


@either_layout
@pytest.mark.parametrize(
    ("code", "kind", "kept"),
    [
        ("3", "dam_failure", True),
        ("5", "regulation", True),
        ("2,6", "regulation", True),
        ("C", "urbanisation", True),
        ("Q", "unknown_code", True),
        ("O", "left_out", False),
    ],
)
def test_codes_that_warn(layout, code, kind, kept):
    with pytest.warns(EVTWarning) as seen:
        flows = values(layout(*GAUGED, ("1993-05-05", 77, code)))
    assert [warning.message.kind for warning in seen] == [kind] and (1993 in flows.index) == kept


def test_a_year_has_one_peak():
    with pytest.warns(EVTWarning, match=r"1 peak \(1990\).*line 4"):
        assert values(rdb(("1989-12-01", 5, ""), *GAUGED)).to_dict() == FLOWS


@either_layout
def test_sites(layout):
    text = layout(*GAUGED, ("1990-03-04", 5, "", "07654321"), ("1991-03-04", 6, "4", "07654321"))
    for site in ("01234567", 1234567):
        assert values(text, where={"site_no": site}).to_dict() == FLOWS
    with pytest.raises(DataError, match=r"only bounds.*--where site_no=01234567"):
        values(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (watstore(*GAUGED).replace("   1900", " 1900  "), "Line 3.*column 31"),
        (watstore(*GAUGED).replace("301234567       19901001", "301234567 19901001"), "Line 4"),
        (watstore(*GAUGED).replace("19901001", "19901301"), "Line 4.*a date"),
        (re.sub(" +", " ", watstore(*GAUGED)), "Line 3.*columns"),
        (rdb(("1990-02-30", 5, "")), "Line 4.*a date"),
        (rdb(("", 5, "")), "Line 4.*at least its year"),
        (rdb(("1990-02-03", "5x", "")), "Line 4.*a number"),
        (rdb(("1990-02-03", 5, "4,8")), "Line 4.*both"),
    ],
    ids=range(8),
)
def test_faults_in_peak_files(text, message):
    with pytest.raises(DataError, match=message):
        values(text)


def nrfa(*rows, rejected="", month="Oct"):
    head = f"[STATION NUMBER]\n12345\n[END]\n[AM Details]\nYear Type,Water Year,{month}\n[End]\n"
    head += f"[AM Rejected]\n{rejected}\n[END]\n" if rejected else ""
    return head + "[AM Values]\n" + "".join(f"{row}\n" for row in rows) + "[END]\n"


MAXIMA = [
    f"{day},  {10 + i}.125,  1.{i}00"
    for i, day in enumerate(["30 Sep 1971", "02 Oct 1971", "05 Jan 1973", "09 Dec 1973", "01 Mar 1975"])
]


def test_nrfa():
    flows = values(nrfa(*MAXIMA))
    assert flows.to_dict() == {1970 + i: 10.125 + i for i in range(5)} and flows.attrs["units"] == "m³/s"
    assert values(nrfa(*MAXIMA), header_line=0, decimal=".").equals(flows)
    assert values(nrfa(*MAXIMA), "stage").tolist() == [1, 1.1, 1.2, 1.3, 1.4]
    assert values(nrfa(*MAXIMA[1:3], month="Jan")).index.tolist() == [1971, 1973]


def test_nrfa_rejected_years_are_ranges_named_by_their_first_year():
    flows = values(nrfa(*MAXIMA, rejected="1970,1972\n1974,1974"))
    assert flows.to_dict() == {1973: 13.125} and "left_out" in kinds(flows)


def test_nrfa_years_start_at_nine():
    assert values(nrfa("01 Oct 1971,5,1", "03 Feb 1972,6,1")).to_dict() == {1970: 5, 1971: 6}
    rows = ["1971-10-01 08:45:00Z,5,", "1973-10-01 09:00:00Z,6,-9999", "1975-01-01 00:00:00Z,-9999,1"]
    pd.testing.assert_series_equal(
        values(nrfa(*rows)), pd.Series([5, 6, NAN], pd.Index([1970, 1973, 1974], name="year"), name="flow")
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nrfa(*MAXIMA).removesuffix("[END]\n"), "cut short"),
        (nrfa(*MAXIMA, rejected="1974,1970"), "Line 8"),
        (nrfa(*MAXIMA, rejected="1960,1980"), "no gauged peak.*rejects"),
        (nrfa("30 Sep 1971,10,125,1,5"), "Line 8"),
        (nrfa(*MAXIMA).replace("AM Values", "POT Values"), "peaks over a threshold"),
    ],
    ids=range(5),
)
def test_faults_in_nrfa_files(text, message):
    with pytest.raises(DataError, match=message):
        values(text)


BUOY = """#YY  MM DD hh mm WDIR GST    PRES
#yr  mo dy hr mn degT m/s     hPa
2019 08 01 00 00   99 61.4  999.0
2019 08 01 00 10  999 99.0 9999.0
2019 08 01 00 20   MM  7.5 1012.5
"""
OLD_BUOY = "YY MM DD hh WD  GST  BAR    TIDE\n98 12 31 23 120 08.1 1001.0\n"


@pytest.mark.parametrize(
    ("column", "expected", "units"),
    [("WDIR", [99, NAN, NAN], "degT"), ("gst", [61.4, NAN, 7.5], "m/s"), ("PRES", [999, NAN, 1012.5], "hPa")],
)
def test_ndbc_codes_belong_to_their_columns(column, expected, units):
    series = values(BUOY, column, columns=column)
    np.testing.assert_array_equal(series, expected)
    assert series.index.tolist() == pd.date_range("2019-08-01", periods=3, freq="10min").tolist()
    assert series.attrs["units"] == units


def test_ndbc_years_joined_across_a_change_of_layout():
    pressure = values(OLD_BUOY + BUOY.replace(" ", "\u00a0"), "PRES")
    np.testing.assert_array_equal(pressure, [1001, 999, NAN, 1012.5])
    assert pressure.index[0] == pd.Timestamp("1998-12-31 23:00")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 61.4", "", "Line 3 has 7 cells"),
        ("7.5", "7.x", "Line 5.*a number"),
        ("01 00 10", "32 00 10", "Line 4"),
    ],
)
def test_faults_in_ndbc_files(old, new, message):
    with pytest.raises(DataError, match=message):
        values(BUOY.replace(old, new), "GST")
