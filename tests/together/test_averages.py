"""An average over thresholds answers whatever its lowest threshold can."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb
from tests.cli.conftest import command  # noqa: F401
from tests.together.records import covers, excesses

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
LAW, SERIES = stats.genpareto(0.1, 0, 8), excesses(1, 500 * 40)


@pytest.fixture(scope="module")
def fit():
    return eb.Peaks(SERIES, "average", per_year=40).fit(250, random_seed=1)


def test_every_period_from_a_year_up(fit):
    periods = np.array([100, 1, 2, 10, 50])
    levels = fit.return_level(periods)
    assert covers(levels, LAW.isf(1 / (40 * periods)))
    xr.testing.assert_allclose(levels.sel(period=[100]), fit.return_level(100))
    assert fit.compare_mle(periods)["estimate"][-5:].tolist() == levels["estimate"].values.tolist()
    with pytest.raises(eb.DataError, match=r"longer than 0\.5"):
        fit.return_level(0.4)


def test_every_other_question_too(fit):
    level = LAW.isf(0.02)
    assert covers(fit.return_period(level), 1 / (40 * 0.02))
    assert covers(fit.quantile(0.98), level) and covers(fit.exceedance_probability(level), 0.02)
    assert covers(fit.mean_excess(level), (8 + 0.1 * level) / 0.9)
    yearly = fit.return_level(-1 / np.log(0.5))
    assert yearly["lower"] < fit.design_level(1, 0.5) < yearly["upper"]


def test_the_terminal_and_the_report(fit, tmp_path, command):  # noqa: F811
    fit.save(tmp_path / "fit.nc")
    assert [row["period"] for row in command(f"show {tmp_path}/fit.nc --json")["return_levels"]] == [
        10,
        50,
        100,
    ]
    printed = command(f"show {tmp_path}/fit.nc --json --periods 0.1 2 100 --report {tmp_path}/page.html")
    levels = [row["estimate"] for row in printed["return_levels"]]
    assert levels == pytest.approx(fit.return_level([2, 100])["estimate"].values)
    assert printed["warning_kinds"] == ["short_period"] and "2-year" in (tmp_path / "page.html").read_text()
    assert "too short" in command(f"show {tmp_path}/fit.nc --periods 0.1", status=2)


def test_a_point_process_is_judged_on_its_counts_too():
    years = np.repeat(np.arange(1981, 2021), 50)
    x = pd.Series(excesses(1, years.size) + (years - 1981) / 2)
    fit = eb.PointProcess(x, "average", 50, data={"year": years}, mu="1 + year", thresholds=[30, 40]).fit(
        100, random_seed=1
    )
    draw = {name: values[0] for name, values in fit.posterior.named.items()}
    law = stats.genextreme(-draw["xi"], draw["mu_intercept"] + draw["mu_year"] * years, draw["sigma"])
    expected = (law.logpdf(x) - law.logcdf(x))[x > 40].sum() + law.logcdf(40).sum() / 50
    assert fit.log_likelihood()[0, 0].sum().item() == pytest.approx(expected)
