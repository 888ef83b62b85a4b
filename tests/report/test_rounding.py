import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evtbayes.answers.display import formatted


def shown(row, columns=("estimate", "lower", "upper")):
    return formatted(pd.DataFrame([row], columns=columns)).iloc[0].tolist()


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([17_787_903, 9_012_345, 67_345_678], ["17,800,000", "9,000,000", "67,000,000"]),
        ([4.7312, 4.5049, 5.9127], ["4.73", "4.50", "5.91"]),
        ([-0.0004, -0.2183, 0.1704], ["0.00", "-0.22", "0.17"]),
        ([612_345, 55.4, np.inf], ["610,000", "55", "inf"]),
        ([1e6 + 3.8747, 1e6 + 3.8203, 1e6 + 3.931], ["1,000,003.875", "1,000,003.820", "1,000,003.931"]),
        ([4.7312e-6, 4.5049e-6, 5.4127e-6], ["4.73e-06", "4.50e-06", "5.41e-06"]),
        ([2.5, np.nan, np.nan], ["2.500", "", ""]),
    ],
)
def test_a_row_is_rounded_to_the_second_digit_of_its_uncertainty(row, expected):
    assert shown(row) == expected


def test_standard_errors_and_probabilities():
    assert shown([3.87475, 0.02793], ["estimate", "se"]) == ["3.875", "0.028"]
    assert shown([812.3, 401.2, 2345.6, 0.0312], ["estimate", "lower", "upper", "prob_infinite"])[1:] == [
        "400",
        "2,300",
        "0.031",
    ]


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.integers(-20, 20))
def test_rounding_keeps_the_order_and_the_length_of_each_side(middle, below, above, power):
    row = 10.0**power * np.array([middle, middle - below, middle + above])
    estimate, lower, upper = (float(text.replace(",", "")) for text in shown(row))
    assert [estimate - lower, upper - estimate] == pytest.approx(
        [row[0] - row[1], row[2] - row[0]], rel=0.101, abs=0
    )
