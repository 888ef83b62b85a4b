import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb

PYTHON = pytensor.compile.Mode("py", None)
RNG = np.random.default_rng(0)
Y = stats.genextreme.rvs(0.35, 10, 2, size=40, random_state=RNG)
GROUP = RNG.permutation(np.repeat([0, 1, 2], [8, 12, 20]))
TREND = np.linspace(9, 11, 40)
ROWS = np.column_stack([Y, np.where(GROUP, Y - 1, np.nan)])

# Each prior twice: for PyMC, and in SciPy.
MU = lambda: pm.Normal.dist(10, 5), stats.norm(10, 5)
SIGMA = lambda: pm.HalfNormal.dist(4), stats.halfnorm(0, 4)
XI = lambda: pm.Normal.dist(0, 0.4), stats.norm(0, 0.4)
XI_EACH = lambda: pm.Normal.dist(0, 0.4, size=3), stats.norm(0, 0.4)
XI_POSITIVE = lambda: pm.Beta.dist(2, 5), stats.beta(2, 5)
XI_BOUNDED = lambda: pm.Uniform.dist(-0.5, 0.4), stats.uniform(-0.5, 0.9)
MU_BOUNDED = lambda: pm.Uniform.dist(9.5, 1000), stats.uniform(9.5, 990.5)
SIGMA_BOUNDED = lambda: pm.Uniform.dist(1, 2), stats.uniform(1, 1)

CASES = {
    "stationary": dict(mu=MU, sigma=SIGMA, xi=XI),
    "ranks": dict(y=ROWS, mu=MU, sigma=SIGMA, xi=XI_BOUNDED),
    "one sample": dict(y=-np.sort(-Y)[None], mu=MU, sigma=SIGMA, xi=XI),
    "samples with given xi": dict(
        y=-np.sort(-Y[:39].reshape(3, 13)), mu=MU, sigma=SIGMA, xi=np.array([-0.4, 0, 0.5]), group=[0, 1, 2]
    ),
    "stations sharing xi": dict(mu=MU, sigma=SIGMA, xi=XI, group=GROUP),
    "stations with given xi": dict(mu=MU, sigma=SIGMA, xi=np.array([-0.4, 0, 0.5]), group=GROUP),
    "trend": dict(mu=TREND, sigma=SIGMA, xi=XI),
    "trend in sigma": dict(mu=MU, sigma=TREND / 5, xi=XI_POSITIVE),
    "trend at stations": dict(y=ROWS, mu=TREND, sigma=SIGMA, xi=XI_EACH, group=GROUP),
    "trend with given xi": dict(mu=TREND, sigma=SIGMA, xi=np.array([-0.9, 0, 0.9]), group=GROUP),
    "bounded priors": dict(mu=MU_BOUNDED, sigma=SIGMA_BOUNDED, xi=XI_BOUNDED),
    "peaks": dict(threshold=3, sigma=SIGMA, xi=XI),
    "peaks at stations": dict(threshold=GROUP, sigma=SIGMA, xi=-0.4, group=GROUP),
    "peaks with trend": dict(threshold=3, sigma=TREND, xi=XI),
    "peaks with a bounded prior": dict(threshold=3, sigma=SIGMA_BOUNDED, xi=XI),
}


def evaluator(model, outputs):
    """A function of all the coordinates, laid end to end."""
    shapes = [value.type.shape for value in model.value_vars]
    function = pytensor.function(model.value_vars, outputs, mode=PYTHON, on_unused_input="ignore")
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
    return ends[-1], lambda u: function(*map(np.reshape, np.split(u, ends[:-1]), shapes))


@pytest.mark.parametrize("case", CASES)
def test_density_is_the_prior_times_the_jacobian_and_the_data_stay_inside(case, python_backend):
    arguments = dict(CASES[case])
    y = arguments.pop("y", Y)
    priors = {name: item[1] for name, item in arguments.items() if isinstance(item, tuple)}
    arguments |= {name: arguments[name][0]() for name in priors}
    with pm.Model() as model:
        theta = (eb.gpd_parameters if "threshold" in arguments else eb.gev_parameters)(y, **arguments)
    natural = [model[name] for name in priors]
    assert set(model.free_RVs) == set(natural) and not model.potentials
    _, encode = evaluator(model, model.replace_rvs_by_values([model[f"{v}_raw"] for v in model.free_RVs]))
    size, evaluate = evaluator(model, [model.logp(), *model.replace_rvs_by_values([*theta, *natural])])

    def flat(u):
        return np.concatenate([np.ravel(value) for value in evaluate(u)[4:]])

    for u in np.random.default_rng(1).uniform(-2, 2, (10, size)):
        logp, mu, sigma, xi, *values = evaluate(u)
        assert np.nanmin(1 + xi * (y.T - mu) / sigma) > 0
        np.testing.assert_allclose(np.hstack(encode(u)), u, atol=1e-6)
        jacobian = [(flat(u + step) - flat(u - step)) / 1e-4 for step in 5e-5 * np.eye(size)]
        prior = sum(law.logpdf(value).sum() for law, value in zip(priors.values(), values, strict=True))
        assert logp == pytest.approx(prior + np.linalg.slogdet(jacobian)[1], rel=1e-9, abs=1e-5)


@pytest.mark.parametrize("trend", [False, True])
def test_units_change_the_density_only_by_a_constant(trend, python_backend):
    differences = []
    for shift, factor in [(0, 1), (0, 1e-6), (0, 1e9), (1e6, 1)]:
        y = shift + factor * Y
        with pm.Model() as model:
            mu = shift + factor * TREND if trend else pm.Normal.dist(shift + factor * 10, factor * 5)
            theta = eb.gev_parameters(y, mu=mu, sigma=pm.HalfNormal.dist(4 * factor), xi=XI[0]())
            eb.GEV("y", *theta, observed=y)
        size, evaluate = evaluator(model, model.logp())
        differences.append(evaluate(np.full(size, 0.7)) - evaluate(np.zeros(size)))
    np.testing.assert_allclose(differences, differences[0], rtol=1e-6)


def test_gradient_is_right_when_the_largest_values_tie(python_backend):
    y = np.append(Y, [Y.max(), Y.min()])
    with pm.Model() as model:
        eb.GEV("y", *eb.gev_parameters(y, mu=pm.Normal("mu", 10), sigma=SIGMA[0](), xi=XI[0]()), observed=y)
    _, evaluate = evaluator(model, [model.logp(), model.dlogp()])
    u = np.array([10.2, 0.3, -0.5])
    slopes = [(evaluate(u + step)[0] - evaluate(u - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(evaluate(u)[1], slopes, rtol=1e-5)


def test_both_kinds_of_coordinates_give_the_posterior_of_quadrature_and_hardly_diverge():
    with pm.Model() as model:
        with pm.Model("ends"):
            eb.GEV("y", *eb.gev_parameters(Y, mu=MU[0](), sigma=SIGMA[0](), xi=XI_BOUNDED[0]()), observed=Y)
        with pm.Model("shape_last"):
            mu = pm.Normal("mu", 10, 5)
            eb.GEV("y", *eb.gev_parameters(Y, mu=mu, sigma=SIGMA[0](), xi=XI_BOUNDED[0]()), observed=Y)
    compiled = nutpie.compile_pymc_model(model, var_names=[variable.name for variable in model.free_RVs])
    idata = nutpie.sample(compiled, chains=4, cores=1, seed=1, progress_bar=False)
    # Over 40 runs the mean count is 0.1, so 4 (0.1% of the draws) has a Poisson probability of 4e-6.
    assert int(idata.sample_stats["diverging"].sum()) < 4

    middles = (np.arange(50) + 0.5) / 50
    mu, sigma, xi = np.meshgrid(7.5 + 5 * middles, 0.8 + 4 * middles, 0.9 * middles - 0.5)
    log_weight = sum(stats.genextreme.logpdf(y, -xi, mu, sigma) for y in Y)
    weight = np.exp(log_weight + MU[1].logpdf(mu) + SIGMA[1].logpdf(sigma))
    for name, grid in {"mu": mu, "sigma": sigma, "xi": xi}.items():
        mean = np.average(grid, weights=weight)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
        for kind in ("ends", "shape_last"):
            draws = idata.posterior[f"{kind}::{name}"].values
            assert abs(draws.mean() - mean) < 4 * az.mcse(draws, method="mean")
            assert abs(draws.std() - sd) < 4 * az.mcse(draws, method="sd")


TABLE = np.random.default_rng(2).gumbel([30, 10, 20], 2, (12, 3))


@pytest.mark.parametrize("trend", [False, True])
def test_each_column_of_a_table_gets_its_own_parameters(trend, python_backend):
    rise = np.linspace(0, 1, 12)[:, None] + [30, 10, 20]
    with pm.Model(coords={"station": list("abc")}) as model:
        theta = eb.gev_parameters(
            TABLE, mu=rise if trend else MU[0](), sigma=SIGMA[0](), xi=XI[0](), dims="station"
        )
        eb.GEV("y", *theta, observed=TABLE)
    size, evaluate = evaluator(model, [model.observedlogp, *model.replace_rvs_by_values(theta)])
    for u in np.random.default_rng(1).uniform(-2, 2, (10, size)):
        logp, mu, sigma, xi = evaluate(u)
        assert sigma.shape == (3,) and np.abs(mu - [30, 10, 20]).max() < 5 and np.isfinite(logp)
        assert logp == pytest.approx(stats.genextreme.logpdf(TABLE, -xi, mu, sigma).sum())


@pytest.mark.filterwarnings("error::evtbayes.EVTWarning")
def test_a_table_that_is_not_of_ranks_is_warned_of():
    priors = {"mu": MU[0](), "sigma": SIGMA[0](), "xi": XI[0]()}
    with pm.Model(), pytest.warns(eb.EVTWarning, match="not ranks"):
        eb.gev_parameters(TABLE, **priors)
    with pm.Model():
        eb.gev_parameters(np.column_stack([Y, ROWS]), **priors)  # with ties and padding


@pytest.mark.parametrize(
    ("table", "mu", "message"),
    [
        (TABLE.T, 10, "a column for each of its 3"),
        (xr.DataArray(TABLE[:3], dims=("station", "year")), 10, "transpose"),
        (pd.DataFrame(TABLE, columns=list("bac")), 10, "reorder"),
        (TABLE * [1, np.nan, 1], 10, "no value"),
        (TABLE, np.zeros(12), "does not fit"),
    ],
)
def test_bad_tables(table, mu, message):
    with pm.Model(coords={"station": list("abc")}), pytest.raises(eb.DataError, match=message):
        eb.gev_parameters(table, mu=mu, sigma=SIGMA[0](), xi=XI[0](), dims="station")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [1.0, np.nan, 2.0]}, "1 row without a value"),
        ({"y": [1.0, np.inf]}, "infinite"),
        ({"y": []}, "Expected a column"),
        ({"y": [2, 2, 2]}, "All values are equal"),
        ({"group": GROUP + 1}, "no data"),
        ({"group": GROUP[1:]}, "each of the 40 rows"),
        ({"group": GROUP.astype(str)}, "factorize"),
        ({"dims": "station"}, "needs group="),
        ({"mu": pm.Normal.dist(size=3)}, "pass group="),
        ({"mu": np.zeros(3), "group": GROUP}, "each of the 40 rows"),
        ({"xi": np.zeros(40), "group": GROUP}, "each of the 3 groups"),
        ({"mu": 2 * pm.Normal.dist()}, "one continuous"),
        ({"sigma": pm.Poisson.dist(2)}, "one continuous"),
        ({"sigma": pm.Uniform.dist(-2, -1)}, "no mass"),
        ({"mu": 10, "xi": pm.Uniform.dist(-3, -2)}, "no mass"),
        ({"sigma": 1, "xi": 0.1}, "mu alone"),
        ({"mu": 0, "sigma": 1, "xi": 0.1}, "nothing to sample"),
        ({"xi": None}, "xi is missing"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"y": Y, "mu": MU[0](), "sigma": SIGMA[0](), "xi": XI[0]()} | changes
    with pm.Model(), pytest.raises(eb.DataError, match=message):
        eb.gev_parameters(**arguments)


@pytest.mark.parametrize(
    ("x", "threshold", "message"),
    [
        ([1, 2, 3], 2.5, "2 values below"),
        ([1, 1], 1, "No value is above"),
        ([1, 2, 3], [0, 0], "each of the 3"),
    ],
)
def test_bad_peaks(x, threshold, message):
    with pm.Model(), pytest.raises(eb.DataError, match=message):
        eb.gpd_parameters(x, threshold, sigma=SIGMA[0](), xi=XI[0]())
