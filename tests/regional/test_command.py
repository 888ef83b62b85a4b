"""`evtbayes fit --model regional`."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import evtbayes as eb
from evtbayes.cli import main
from tests.regional.regions import ragged, simulate

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
NUMBERS = {f"S{i}": f"0{101 + i}" for i in range(5)}
MAXIMA, STATIONS, _ = simulate(stations=5)
MAXIMA, STATIONS = ragged(MAXIMA).round(1), STATIONS.round()
FIT = "--model regional --seed 1 --draws 500 --periods 100"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MAXIMA.to_csv("wide.csv")
    STATIONS[::-1].to_csv("stations.csv")
    MAXIMA.rename(columns=NUMBERS).to_csv("numbered.csv")
    STATIONS.rename(NUMBERS).to_csv("numbers.csv")
    long = MAXIMA.unstack().dropna().rename("rain").reset_index().merge(STATIONS.reset_index())
    long.rename(columns={"station": "gauge"}).to_csv("long.csv", index=False)


def answer(capsys, command):
    assert main([*shlex.split(command), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def uppers(found):
    return [entry["upper"] for entry in found["return_levels"]]


@pytest.mark.parametrize(
    "source",
    [
        "wide.csv --stations stations.csv",
        "numbered.csv --stations numbers.csv",
        "long.csv --station gauge",
        "long.csv --station gauge --column rain --stations stations.csv",
    ],
)
def test_tables_give_the_librarys_answer(capsys, source):
    fit = eb.Regional(MAXIMA, STATIONS, "1 + altitude").fit(500, random_seed=1)
    found = answer(capsys, f"fit {source} {FIT} --mu '1 + altitude' --save fit.nc")
    assert uppers(found) == pytest.approx(fit.return_level(100)["upper"].values[0])
    assert found["effective_stations"] == pytest.approx(fit.effective_stations)
    shown = answer(capsys, "show fit.nc --periods 100 --at altitude=500")
    assert uppers(shown) == pytest.approx([fit.return_level(100, at={"altitude": 500})["upper"].item()])


@pytest.mark.parametrize("source", ["days.csv", "stacked.csv --station site"])
def test_daily_series_are_cut_for_each_station(capsys, source):
    days = pd.date_range("1990", "2001-06-01", name="date")
    daily = pd.DataFrame(np.random.default_rng(1).normal(0, 5, (days.size, 4)).round(2), days, list("ABCD"))
    daily.iloc[:900, 0] = daily.iloc[1000:, 3] = np.nan
    daily.to_csv("days.csv")
    daily.rename_axis(columns="site").unstack().dropna().rename("t").to_csv("stacked.csv")
    minima = pd.concat({name: eb.records.block_maxima(daily[name], tail="lower") for name in "ABC"}, axis=1)
    fit = eb.Regional(minima.sort_index(), tail="lower", link="identity").fit(500, random_seed=1)
    found = answer(capsys, f"fit {source} {FIT} --tail lower --link identity")
    assert uppers(found) == pytest.approx(fit.return_level(100)["upper"].values[0])
    assert any("'D'" in message and "under 5 years" in message for message in found["warnings"])


def test_text(capsys):
    assert main(shlex.split(f"fit wide.csv {FIT} --at station=S2 --at station=ungauged")) == 0
    text = capsys.readouterr().out
    assert "S2: 100-year level" in text and "ungauged: 100-year level" in text and "effective" in text


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"long.csv {FIT}", "give it with --station"),
        (f"wide.csv {FIT} --mu '1 + altitude'", "give --stations"),
        (f"wide.csv {FIT} --stations stations.csv", "give a formula"),
        (f"wide.csv {FIT} --at altitude=3", "station=ungauged"),
        (f"wide.csv {FIT} --xi 0.1", "not regional"),
        (f"wide.csv {FIT} --season DJF", "needs series with dates"),
        (f"wide.csv {FIT} --layer 10 100", "not for a region"),
        (f"long.csv {FIT} --station gauge --column altitude --mu '1 + rain'", "changes within station"),
        ("long.csv --station gauge", "is for --model regional"),
    ],
)
def test_refusals(capsys, command, words):
    assert main(["fit", *shlex.split(command)]) == 2
    assert words in capsys.readouterr().err
