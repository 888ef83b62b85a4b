import pandas as pd
import pytest

import evtbayes as eb

LAYOUTS = {
    "portpirie": (65, ["year", "sea_level"]),
    "venice": (51, ["year", *(f"r{rank}" for rank in range(1, 11))]),
    "danish": (2167, ["date", "loss"]),
    "rain": (17531, ["rain"]),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_rows_and_columns(name):
    data = getattr(eb.datasets, name)()
    assert (len(data), list(data)) == LAYOUTS[name]
    assert data.isna().sum().sum() == (4 if name == "venice" else 0)


@pytest.mark.parametrize("name", LAYOUTS)
def test_equal_to_an_independent_export(name, shared_csv):
    expected = shared_csv(name)
    if "date" in expected:
        expected["date"] = pd.to_datetime(expected["date"])
    pd.testing.assert_frame_equal(
        getattr(eb.datasets, name)(), expected, check_dtype=False, rtol=1e-13, atol=0
    )


def test_danish_dates_are_dates_in_order():
    dates = eb.datasets.danish()["date"]
    assert dates.is_monotonic_increasing
    assert (dates.dt.year.min(), dates.dt.year.max()) == (1980, 1990)


def test_changing_a_result_leaves_the_next_one_alone():
    data = eb.datasets.portpirie()
    data.loc[0, "sea_level"] = 0.0
    assert eb.datasets.portpirie().loc[0, "sea_level"] == 4.03
