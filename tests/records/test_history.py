import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evtbayes import DataError
from evtbayes.records import history

NAN = np.nan


def test_rows():
    frame = history(1800, 1899, 300, {1862: (280, 450), 1829: 300, 1899: (350, None), 1800: (-np.inf, 500)})
    assert list(frame) == ["first_year", "last_year", "count", "lower", "upper"]
    expected = [
        [1800, 1899, 96, NAN, 300],
        [1800, 1800, 1, NAN, 500],
        [1829, 1829, 1, 300, 300],
        [1862, 1862, 1, 280, 450],
        [1899, 1899, 1, 350, NAN],
    ]
    np.testing.assert_array_equal(frame, expected)


def test_no_floods_and_no_quiet_years():
    np.testing.assert_array_equal(history(-500, 1858, 9), [[-500, 1858, 2359, NAN, 9]])
    np.testing.assert_array_equal(history(1900, 1900, 9, pd.Series({1900: 12})), [[1900, 1900, 1, 12, 12]])


def test_kamp(shared_csv):
    frame = history(1600, 1950, 300, {1655: (180, 300), 1803: (240, 400), 1829: (202.5, 337.5)})
    pd.testing.assert_frame_equal(frame, shared_csv("flood_kamp").query("kind != 'gauged'")[list(frame)])


@given(st.dictionaries(st.integers(1800, 1810), st.floats(5, 50)))
def test_every_year_is_counted_once(floods):
    assert history(1800, 1810, 5, floods)["count"].sum() == 11


@pytest.mark.parametrize(
    ("floods", "message"),
    [
        ({1850: 299}, "1850.*under its threshold"),
        ({1850: (100, 299)}, "1850.*under its threshold"),
        ({1850: (None, 299)}, "1850.*under its threshold"),
        ({1799: 400}, "1799 is outside"),
        ({1900: 400}, "1900 is outside"),
        ({1850: (500, 400)}, "1850.*reversed"),
        ({1850: None}, "1850 has no size"),
        ({1850: (None, np.inf)}, "1850 has no size"),
        ({1850: (1, 2, 3)}, "1850 must be one value or a pair"),
        ({1850: "big"}, "text in the flood of 1850"),
        ({1850.5: 400}, "whole number"),
        (pd.Series([400, 500], [1850, 1850]), "several floods of 1850"),
        ([400], "must map"),
    ],
)
def test_bad_floods_are_named(floods, message):
    with pytest.raises(DataError, match=message):
        history(1800, 1899, 300, floods)


def test_bad_periods():
    with pytest.raises(DataError, match="reversed"):
        history(1899, 1800, 300)
    with pytest.raises(DataError, match="threshold"):
        history(1800, 1899, None)
