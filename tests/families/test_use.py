"""Choosing among the families, at the prompt and at the terminal, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import evtbayes as eb
from benchmarks.family_calibration import study
from evtbayes.answers.families import in_words
from tests.cli.conftest import command  # noqa: F401
from tests.families.independent import sample
from tests.monte_carlo import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
FLOWS = pd.Series(
    10 ** np.random.default_rng(1).normal(3, 0.4, 60), pd.RangeIndex(1961, 2021, name="year"), name="flow"
)
DRY = FLOWS.mask(FLOWS.nsmallest(4).max() > FLOWS, 0)


@pytest.mark.parametrize(("family", "shape"), [("glo", 0.2), ("gno", 0.4), ("lp3", 0.5), ("normal", 0)])
def test_calibration(family, shape):
    covered, ratio, _ = study(family, shape, 100).T
    assert abs(covered.mean() - 0.95) < LIMIT * np.sqrt(0.95 * 0.05 / 100)
    assert abs(ratio.mean() - 1) < LIMIT * stats.sem(ratio)


def test_the_normal_has_students_predictive_level():
    values = sample("normal", 12)
    fit = eb.BlockMaxima(values, "normal", prior="flat").fit(random_seed=1)
    exact = stats.t(11, values.mean(), values.std(ddof=1) * np.sqrt(1 + 1 / 12)).ppf(0.99)
    chances = stats.norm.sf(exact, fit.posterior.named["mu"], fit.posterior.named["sigma"])
    assert abs(chances.mean() - 0.01) < LIMIT * chances.std() / np.sqrt(fit.diagnostics["ess_bulk"])


def test_expected_moments_of_exact_values_are_the_sample_moments():
    moments, logs = eb.classical.expected_moments(FLOWS), np.log10(FLOWS)
    assert [moments.mu, moments.sigma, moments.skew] == pytest.approx([logs.mean(), logs.std(), logs.skew()])
    assert eb.classical.expected_moments(FLOWS, regional_skew=(0.7, 1e-9)).skew == pytest.approx(0.7)


@pytest.mark.parametrize("skew", [-0.8, 0.0, 0.8])
def test_expected_moments_see_through_censoring(skew):
    logs = stats.pearson3(skew, 3, 0.4).ppf((np.arange(20_000) + 0.5) / 20_000)
    moments = eb.classical.expected_moments(10**logs, censor_below=10**2.8)
    assert [moments.mu, moments.sigma, moments.skew] == pytest.approx([3, 0.4, skew], abs=0.01)


def test_the_comparison_prefers_the_true_family_and_says_so():
    table = eb.compare_families(FLOWS, ["normal", "lognormal", "lp3"], [10, 100], draws=250, random_seed=1)
    assert table.index.unique("family")[-1] == "normal" and "clearly worse: normal." in in_words(table)
    alone = eb.BlockMaxima(FLOWS, "lp3").fit(250, random_seed=1).return_level([10, 100])
    assert table.loc["lp3", "upper"].to_numpy() == pytest.approx(alone["upper"].values)
    # Under a flat prior, each value is predicted from the others by Student's t.
    logs, exact = np.log10(FLOWS.to_numpy()), 0
    for i, value in enumerate(logs):
        rest = np.delete(logs, i)
        exact += stats.t.logpdf(value, 58, rest.mean(), rest.std(ddof=1) * np.sqrt(1 + 1 / 59))
    assert table.loc["lognormal", "elpd"].iloc[0] == pytest.approx(
        exact - np.log(np.log(10) * FLOWS).sum(), abs=0.25
    )
    ax = eb.plots.family_levels(table, Figure().add_subplot(), period=10)
    np.testing.assert_array_equal(ax.lines[-1].get_xdata(), table["mle"].xs(10, level="period"))


def test_a_family_that_cannot_be_fitted_is_left_out():
    with pytest.warns(eb.EVTWarning, match="Left out the family 'lp3'.*censor_below"):
        table = eb.compare_families(DRY, censor_below=0, draws=100, random_seed=1)
    assert set(table.index.unique("family")) == {"gev", "gumbel", "glo", "gno", "pe3", "normal"}


def test_the_terminal(tmp_path, command):  # noqa: F811
    FLOWS.to_csv(path := tmp_path / "flows.csv")
    printed = command(f"fit {path} --family lp3 --regional-skew -0.3 0.09 --periods 100 --json")
    model = eb.BlockMaxima(FLOWS, "lp3", prior={"skew": eb.priors.normal(-0.3, 0.3)})
    (level,) = printed["return_levels"]
    assert level["estimate"] == pytest.approx(
        model.fit(100, sampler="direct", random_seed=1).return_level(100)["estimate"].item()
    )
    assert level["ema"] == pytest.approx(
        eb.classical.expected_moments(FLOWS, regional_skew=(-0.3, 0.09)).return_level(100)
    )
    assert command(f"fit {path} --family lp3 --skew -0.2 --tail lower --json")["fixed_skew"] == -0.2
    text = command(f"fit {path} --family all --periods 100 --report {tmp_path}/page.html")
    assert "The 100-year level by family" in text and "families apart" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: eb.BlockMaxima(DRY, "lp3"), "3 values of 0 or less.*positive bound"),
        (lambda: eb.BlockMaxima(DRY, "lognormal", censor_below=0), "positive bound"),
        (lambda: eb.BlockMaxima(FLOWS, "lp3", xi=0.1), "its shape is skew="),
        (lambda: eb.BlockMaxima(FLOWS, "glo", skew="1 + year"), "its shape is xi="),
        (lambda: eb.BlockMaxima(FLOWS, "pe3", skew=2.5), "between -2 and 2"),
        (lambda: eb.BlockMaxima(FLOWS, "lp3", prior="martins_stedinger"), "mu, sigma, skew"),
        (lambda: eb.TopK(FLOWS.to_numpy(), "glo"), "max-stable"),
        (lambda: eb.PointProcess(FLOWS, 500, 1, "lp3"), "max-stable"),
        (lambda: eb.classical.expected_moments(DRY), "without a logarithm"),
        (lambda: eb.classical.expected_moments(FLOWS, regional_skew=0.3), "mean square error"),
        (lambda: eb.compare_families(FLOWS, prior={"mu": eb.priors.normal(0, 1)}), "by family"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(eb.DataError, match=cause):
        build()


def test_the_advice_on_zeros_works_and_a_grid_marks_them():
    fit = eb.BlockMaxima(DRY, "lp3", censor_below="auto").fit(random_seed=1)
    assert fit.return_level(100)["lower"] < 10 ** (3 + 0.4 * 2.326) < fit.return_level(100)["upper"]
    grid = eb.fit_grid(xr.DataArray([FLOWS, DRY], dims=("cell", "block")), "block", family="lp3")
    assert grid["status"].values.tolist() == [0, 6]
