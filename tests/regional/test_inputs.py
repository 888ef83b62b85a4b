"""Bad tables are refused, and doubtful ones warned of."""

import numpy as np
import pandas as pd
import pytest

import evtbayes as eb
from tests.regional.regions import simulate

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
MAXIMA, STATIONS, _ = simulate(stations=20)
MONTHS = pd.date_range("2000", periods=40, freq="MS")


def changed(rows, value, station="S3"):
    table = MAXIMA.copy()
    table.iloc[rows, table.columns.get_loc(station)] = value
    return table


@pytest.mark.parametrize(
    ("maxima", "options", "words"),
    [
        (MAXIMA["S0"], {}, "at least two"),
        (MAXIMA.reset_index(), {}, "holds years"),
        (MAXIMA.T, {}, "table.T"),
        (MAXIMA.stack().reset_index(), {}, "pivot"),
        (MAXIMA.set_axis(MONTHS), {}, "not years"),
        (pd.concat([MAXIMA, MAXIMA]), {}, "two rows for 1971"),
        (MAXIMA.rename(columns={"S1": "S0"}), {}, "Two stations are named S0"),
        (MAXIMA.rename(columns={"S1": "ungauged"}), {}, "rename"),
        (changed(slice(4, None), np.nan), {}, "S3 has 4 values"),
        (changed(slice(None), 7.0), {}, "S3 has fewer than three different"),
        (changed(0, np.inf), {}, "infinite"),
        (changed(0, -1.0), {"link": "log"}, "one sign"),
        (MAXIMA, {"mu": "1 + altitude"}, "give stations="),
        (MAXIMA, {"mu": 3}, "take formulas"),
        (MAXIMA, {"mu": "1 + altitude", "stations": STATIONS[1:]}, "no row for S0"),
        (MAXIMA, {"mu": "1 + altitude", "stations": STATIONS.reset_index(drop=True)}, "no row for S0"),
        (MAXIMA.iloc[:, :2], {"mu": "1 + altitude", "stations": STATIONS}, "more than 2 stations"),
        (MAXIMA, {"mu": "1 + spread", "stations": STATIONS.set_axis(["spread"], axis=1)}, "rename"),
        (MAXIMA, {"prior": "flat"}, "neither a flat"),
        (MAXIMA, {"prior": {"mu": eb.priors.normal(0, 1)}}, "names 'mu'"),
        (MAXIMA, {"tail": "both"}, "tail must be"),
    ],
)
def test_refusals(maxima, options, words):
    with pytest.raises(eb.DataError, match=words):
        eb.Regional(maxima, **options)


def test_stations_are_matched_by_name():
    shuffled = STATIONS.sample(frac=1, random_state=1).reset_index()
    table = eb.Regional(MAXIMA.iloc[:, 2:], shuffled, mu="1 + altitude").region.sites.table
    np.testing.assert_array_equal(table["altitude"], STATIONS["altitude"][2:])


@pytest.mark.parametrize(
    ("maxima", "kind"),
    [
        (changed(slice(None), 100 + MAXIMA["S3"] / 10), "discordant"),
        (changed(slice(None), MAXIMA["S3"] * 30) - 60, "discordant"),
        (changed(5, 30 * MAXIMA["S3"].max()), "discordant"),
        (changed(5, -999.0), "codes"),
        (MAXIMA.assign(S3=MAXIMA["S3"].clip(upper=MAXIMA["S3"].quantile(0.8))), "ties"),
    ],
)
def test_a_doubtful_station_is_named(maxima, kind):
    with pytest.warns(eb.EVTWarning):
        found = {message.kind: message for message in eb.Regional(maxima).warnings}
    assert "S3" in found[kind]
    assert eb.Regional(maxima.drop(columns="S3")).warnings == []


def test_a_trend_is_warned_of():
    (message,) = eb.Regional(MAXIMA.mul(np.linspace(1, 3, 40), axis=0)).warnings
    assert message.kind == "trend" and "rise" in message


def test_a_very_heavy_tail_is_warned_of():
    fit = eb.Regional(simulate(xi=0.8, correlation=0)[0]).fit(random_seed=1)
    assert "regional_shape" in [message.kind for message in fit.warnings]


def test_what_needs_a_likelihood_says_so():
    with pytest.raises(eb.DataError, match="pools its stations' estimates"):
        eb.Regional(MAXIMA).fit(100).log_likelihood()
