"""ArviZ's workflow on a fit."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import evtbayes as eb
from evtbayes.core.starts import starting_theta
from tests.catalogue import CATALOGUE, MAXIMA, SERIES, YEARS

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def test_log_prior_is_in_the_datas_units():
    prior = {"mu": eb.priors.normal(50, 3), "sigma": eb.priors.lognormal(8, 0.5)}
    fit = eb.BlockMaxima(MAXIMA, prior=prior).fit(100, random_seed=1)
    laws = {"mu": stats.norm(50, 3), "sigma": stats.lognorm(0.5, 0, 8), "xi": stats.norm()}
    for name, found in fit.log_prior().items():
        assert np.ptp(found.values - laws[name].logpdf(fit.posterior.draws[name])) < 1e-9
    assert stats.kstest(fit.idata["prior"]["sigma"].values[0], laws["sigma"].cdf).pvalue > 1e-5
    fit.log_likelihood()
    assert list(az.psense_summary(fit.idata).index) == ["mu", "sigma", "xi"]


@pytest.mark.parametrize(
    "options", [{"mu": "year", "sigma": "site"}, {"scale_by": "center(year) + site"}, {"prior": "flat_sigma"}]
)
def test_log_prior_is_thetas_with_its_jacobian(options):
    fit = eb.BlockMaxima(MAXIMA, data=YEARS, **options).fit(20, 1, "direct", random_seed=1)
    problem = fit.model.density
    theta, gaps = problem.parameters.theta(fit.posterior.named), []
    for point, total in zip(theta.T, sum(fit.log_prior().values()).values[0], strict=True):
        steps = np.array(
            list(problem.parameters.named(point[:, None] + 1e-20j * np.eye(point.size)).values())
        ).imag
        gaps.append(total - problem.prior.logp(list(point)) + np.linalg.slogdet(steps)[1])
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize(
    "name", ["maxima", "censored minima", "top k", "peaks", "process trend", "truncated gev"]
)
def test_loo_pit_is_uniform(name):
    found = CATALOGUE[name][0]().fit(100, random_seed=1).loo_pit().values
    found = found[:, -1] if name == "top k" else found
    assert stats.kstest(found[~np.isnan(found)], "uniform").pvalue > 1e-4


def test_loo_pit_finds_a_misfit_and_is_arvizs():
    fit = eb.BlockMaxima(np.append(MAXIMA, MAXIMA + 100), "gumbel").fit(100, random_seed=1)
    fit.log_likelihood()
    fit.posterior_predictive(np.random.default_rng(1))
    assert stats.kstest(fit.loo_pit(), "uniform").pvalue < 1e-3
    # Each is a share of 400 replicates.
    assert abs(az.loo_pit(fit.idata)["y"] - fit.loo_pit()).max() < 5 * np.sqrt(2 * 0.25 / 400)


def test_generators_are_seeds():
    model = eb.BlockMaxima(MAXIMA)
    fit = model.fit(20, random_seed=np.random.default_rng(1))
    for ask in (
        lambda rng: model.prior_predictive(10, draws=20, random_seed=rng)["estimate"].item(),
        lambda rng: fit.posterior_predictive(rng).sum().item(),
        lambda rng: (
            eb.records.select_threshold(SERIES, [3, 5], resamples=2, random_seed=rng).table.sum().sum()
        ),
    ):
        assert ask(np.random.default_rng(1)) == ask(np.random.default_rng(1)) != ask(np.random.default_rng(2))


def test_nuts_gets_its_settings(monkeypatch):
    def stop(*arguments, **options):
        raise KeyboardInterrupt(options)

    monkeypatch.setattr("nutpie.compile_pymc_model", lambda *a, **o: None)
    monkeypatch.setattr("nutpie.sample", stop)
    with pytest.raises(KeyboardInterrupt) as stopped:
        eb.BlockMaxima(MAXIMA).fit(sampler="nuts", tune=77, target_accept=0.93, cores=1)
    assert stopped.value.args[0].items() >= {"tune": 77, "target_accept": 0.93, "cores": 1}.items()


def test_weissmans_estimates_are_the_start_for_one_sample():
    problem = eb.TopK(SERIES, "gumbel", k=30).density
    start, top = (
        problem.parameters.named(starting_theta(problem.observations, problem.parameters)),
        np.sort(SERIES)[-30:],
    )
    scale = top.mean() - top[0]
    assert (start["mu"], start["sigma"]) == pytest.approx((top[0] + scale * np.log(30), scale))


def test_a_broken_installation_is_not_called_a_damaged_file(tmp_path, monkeypatch):
    def broken(*arguments, **options):
        raise ImportError("No module named 'h5py'")

    eb.BlockMaxima(MAXIMA).fit(20, random_seed=1).save(tmp_path / "fit.nc")
    monkeypatch.setattr("xarray.open_datatree", broken)
    with pytest.raises(ImportError, match="h5py"):
        eb.load(tmp_path / "fit.nc")
