"""Flags that say what a record means must reach the model."""

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evtbayes as eb
from evtbayes.cli.arguments import parse
from evtbayes.cli.building import build_model

DAYS = pd.date_range("1991-01-01", "2010-12-31", name="date")
DAILY = pd.Series(np.random.default_rng(0).gumbel(100, 30, len(DAYS)).round(2), DAYS, name="x")
MONTHLY = DAILY.resample("MS").max()
ANNUAL = DAILY.groupby(DAYS.year.rename("year")).max()
HISTORY = "1900,1990,89,,350\n1920,1920,1,400,400\n1950,1950,1,360,420\n"
HEADER = "first_year,last_year,count,lower,upper\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meaning")
    DAILY.to_csv(folder / "daily.csv")
    MONTHLY.to_csv(folder / "monthly.csv")
    MONTHLY.to_csv(folder / "undated.csv", index=False)
    MONTHLY.set_axis(MONTHLY.index.year.rename("year")).to_csv(folder / "by_year.csv")
    ANNUAL.to_csv(folder / "annual.csv")
    pd.DataFrame({"x": DAILY.clip(upper=290), "capped": DAILY >= 290}).to_csv(folder / "capped.csv")
    members = [DAILY.to_frame().assign(member=i, x=np.roll(DAILY, 500 * i) + i / 7) for i in range(3)]
    pd.concat(members).to_csv(folder / "members.csv")
    (folder / "history.csv").write_text(HEADER + HISTORY)
    (folder / "uncounted.csv").write_text(HEADER.replace("count", "blocks") + HISTORY)
    gauged = "".join(f"{year},{year},1,{x},{x}\n" for year, x in ANNUAL.items())
    (folder / "both.csv").write_text(HEADER.title() + HISTORY + gauged)
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def build(words):
    """The model, and the kinds of the warnings on the way."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model = build_model(parse(["fit", *shlex.split(words)]))
    return model, [getattr(warning.message, "kind", None) for warning in seen]


@pytest.mark.parametrize(
    "words",
    [
        "daily.csv --block month",
        "monthly.csv --per-year 12",
        "undated.csv --per-year 12",
        "by_year.csv --per-year 12",
    ],
)
def test_monthly_maxima_give_annual_levels(words):
    model, kinds = build(words)
    mle = model.mle()
    level = mle.return_level(100, method="delta")["estimate"].item()
    month = stats.genextreme(-mle.params["xi"], mle.params["mu"], mle.params["sigma"])
    assert model.values.tolist() == MONTHLY.tolist() and kinds == []
    assert month.cdf(level) ** 12 == pytest.approx(0.99, abs=1e-9)


def test_dated_rows_are_cut_into_years_without_per_year():
    assert build("monthly.csv")[0].values.tolist() == ANNUAL.tolist()


def test_per_year_taken_for_observations_warns_and_says_what_to_give():
    with pytest.warns(eb.EVTWarning, match="give --block-size 365 --per-year 1"):
        build_model(parse(["fit", "undated.csv", "--per-year", "365"]))


@pytest.mark.parametrize(("flags", "per_year"), [("", 1), ("--block month", 12)])
def test_pooled_stations_are_not_blocks_of_one_year(flags, per_year):
    model, kinds = build(f"members.csv --pool member {flags}")
    assert (model.observations.per_year, model.values.size, kinds) == (per_year, 60 * per_year, [])


def test_the_year_of_seasons_of_stations_side_by_side_is_whole(tmp_path):
    parts = [MONTHLY.to_frame().assign(station=name, x=MONTHLY + i) for i, name in enumerate("ABC")]
    pd.concat(parts).sort_index(kind="stable").drop("2010-10-01").to_csv(file := tmp_path / "long.csv")
    year = build(f"{file} --per-year 12 --mu 'station + cos(2*pi*month/12)'")[0].density.tail.seasons
    assert sorted(year["month"]) == list(range(1, 13)) and set(year["station"]) == {"C"}


@pytest.mark.parametrize(
    ("words", "averaged", "declustered"),
    [
        ("daily.csv", True, True),
        ("daily.csv --run 0 --thresholds 200 220", True, False),
        ("daily.csv --threshold 180", False, False),
        ("daily.csv --threshold 180 --run auto", False, True),
        ("daily.csv --threshold auto --thresholds 180 190 200", False, False),
        ("members.csv --pool member", True, False),
    ],
)
def test_defaults_for_dated_peaks(words, averaged, declustered):
    model = build(f"{words} --model peaks")[0]
    sizes = [(each.density.observations) for each in model.candidates] or [model.observations]
    assert bool(model.candidates) == averaged
    assert (sizes[0].values.size < sizes[0].exceedances) == declustered


@pytest.mark.parametrize(
    "words", ["annual.csv --history history.csv", "daily.csv --history history.csv", "both.csv"]
)
def test_history(words):
    model = build(words)[0]
    mle = model.mle()
    law = stats.genextreme(-mle.params["xi"], mle.params["mu"], mle.params["sigma"])
    past = 89 * law.logcdf(350) + law.logpdf(400) + np.log(law.cdf(420) - law.cdf(360))
    assert model.values.tolist() == ANNUAL.tolist()
    assert mle.loglik == pytest.approx(law.logpdf(ANNUAL).sum() + past, abs=1e-6)


@pytest.mark.parametrize("flags", ["", "--time peak_dt", "--column peak_va", "--mu year"])
def test_bounds_of_a_peak_file_are_censored(tmp_path, flags):
    codes = {1993: "4", 2000: "8"}
    rows = [f"01234567\t{year}-03-05\t{x:.0f}\t{codes.get(year, '')}\n" for year, x in ANNUAL.items()]
    (file := tmp_path / "peaks.rdb").write_text("site_no\tpeak_dt\tpeak_va\tpeak_cd\n" + "".join(rows))
    low, high = build(f"{file} {flags}")[0].observations.interval
    assert ANNUAL.index[np.isinf(low)].tolist() == [1993] and high[2] == round(ANNUAL[1993])
    assert ANNUAL.index[np.isinf(high)].tolist() == [2000] and low[9] == round(ANNUAL[2000])


@pytest.mark.parametrize("censored", ["capped", "290"])
def test_a_capped_series_has_censored_maxima(censored):
    model = build(f"capped.csv --column x --censored {censored}")[0]
    assert model.observations.censored.tolist() == (ANNUAL >= 290).tolist()


def test_censored_ranks(tmp_path):
    ranks = eb.datasets.venice().set_index("year").iloc[:, :4]
    ranks.clip(upper=130).assign(over=(ranks >= 130).sum(axis=1)).to_csv(file := tmp_path / "ranks.csv")
    for censored in ("over", "130"):
        model = build(f"{file} --model topk --censored {censored}")[0]
        assert (model.observations.censored == (ranks >= 130).to_numpy()).all()


def test_low_values_rounding_and_a_fixed_shape(tmp_path):
    found = build("annual.csv --censor-below 260 --rounding 0.01 --xi -0.1")[0].observations
    assert (found.censored_below.tolist(), found.rounding, found.fixed_xi) == (
        (ANNUAL <= 260).tolist(),
        0.01,
        -0.1,
    )
    bounds = pd.Series(270.0, ANNUAL.index).where(ANNUAL.index < 2000)
    ANNUAL.to_frame().assign(floor=bounds).to_csv(file := tmp_path / "floors.csv")
    assert (
        build(f"{file} --censor-below floor")[0].observations.censored_below.tolist()
        == (bounds >= ANNUAL).tolist()
    )


def test_xi_1_is_still_the_constant_formula():
    model, kinds = build("annual.csv --xi 1")
    assert (model.observations.fixed_xi, kinds) == (None, ["xi"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("daily.csv --per-year 12", "--block month"),
        ("by_year.csv", "--per-year"),
        ("daily.csv --model peaks --threshold averge", "takes a number, auto, average or a column"),
        ("annual.csv --per-year 12", "about 1 rows a year"),
        ("monthly.csv --per-year 12 --season DJF", "leave out --per-year"),
        ("members.csv --pool member --history history.csv", "--where"),
        ("annual.csv --history uncounted.csv", "no column 'count'"),
        ("annual.csv --history both.csv", "counted twice"),
        ("history.csv", "without gauged years"),
        ("capped.csv --column x --censored capped --model topk", "as a number"),
        ("annual.csv --model truncated --family gev --xi year", "takes no formula"),
        ("daily.csv --model process --rate year", "--rate is for --model peaks"),
    ],
)
def test_refusals(words, cause):
    with pytest.raises(eb.DataError, match=cause):
        build(words)
