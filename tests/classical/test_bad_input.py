import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy import stats

from evtbayes import DataError, EVTWarning
from evtbayes import classical as cl

X = 1 + np.random.default_rng(1).pareto(3, 100)
ESTIMATORS = [
    *(cl.gev_pwm, cl.gumbel_pwm, cl.gpd_pwm, cl.gpd_mle, cl.weissman, cl.choose_shape, cl.spacings_test),
    *(partial(estimator, k=24) for estimator in (cl.hill, cl.moment, cl.pickands, cl.smith, cl.top_k_mle)),
    partial(cl.mean_excess, thresholds=1.5),
    partial(cl.cte, p=0.9),
    partial(cl.quantile_interval, p=0.5),
    partial(cl.truncated_em, family="weibull", upper=100),
]


@pytest.mark.filterwarnings("ignore:The tail is heavy")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_checks_its_sample(estimator):
    for bad, cause in (
        ([], "No data"),
        ([2.0], "Too few"),
        ([2.0] * 100, "equal"),
        ([*X, np.inf], "infinite"),
        ([*X, "7"], "text"),
    ):
        with pytest.raises(DataError, match=cause):
            estimator(bad)
    holed = np.append(X, np.nan)
    holed.flags.writeable = False
    with pytest.warns(EVTWarning, match="1 missing value"):
        assert repr(estimator(holed)) == repr(estimator(X))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cl.gpd_mle(X - 2), "negative values"),
        (lambda: cl.gpd_covariance(1, -0.5, 10), "above -0.5"),
        (lambda: cl.weissman(X, 101), "from 2 to 100"),
        (lambda: cl.weissman(X, 2.5), "whole number"),
        (lambda: cl.weissman(X, n=50), "at least 100"),
        (lambda: cl.weissman([3, 3, 1], 2), "all equal; raise k"),
        (lambda: cl.weissman(X, domain="weibull"), "give endpoint"),
        (lambda: cl.weissman(X, endpoint=9), "belongs to"),
        (lambda: cl.weissman(X, domain="weibull", endpoint=X.max()), "beyond every value"),
        (lambda: cl.weissman(X, domain="frechet", tail="lower"), "negative"),
        (lambda: cl.weissman(X, [5, 6]).quantile([0.99] * 3), "do not broadcast"),
        (lambda: cl.weissman(X).quantile(99), "between 0 and 1"),
        (lambda: cl.hill(X - 2, 90), "must be positive"),
        (lambda: cl.hill(-X), "logarithms"),
        (lambda: cl.pickands(X, 26), "4k-th"),
        (lambda: cl.pickands([5, 5, 2, 1], 1), "tie"),
        (lambda: cl.mean_excess(X, 1e3), "no value exceeds"),
        (lambda: cl.cte(X, 0.99), "200 values"),
        (lambda: cl.extremal_index(X, 1e3), "0 values beyond"),
        (lambda: cl.extremal_index(X, 0), "Every value"),
        (lambda: cl.extremal_index(X, 2, "runs"), "needs run="),
        (lambda: cl.quantile_interval(X, 0.99), "at least 299 values"),
        (lambda: cl.quantile_interval(X, 0.5, ranks=(49, 51)), "cover with probability"),
        (lambda: cl.quantile_interval(X, 0.5, ranks=(70, 30)), "r < s"),
        (lambda: cl.quantile_interval(X, 0.5, "percentile", k=9), "no use for k="),
        (lambda: cl.quantile_interval(X, 0.5, "semiparametric"), "tail holds 10"),
        (lambda: cl.quantile_interval(X.round(), 0.2, "normal"), "all tie"),
        (lambda: cl.truncated_em(X, "gumbel", upper=99), "lower= alone.*TruncatedSample"),
        (lambda: cl.truncated_em(X, "weibull", 1, 99), "upper= alone.*TruncatedSample"),
        (lambda: cl.truncated_em(X, "gumbel"), "one number as lower="),
        (lambda: cl.truncated_em(X, "gumbel", X - 1), "one a row"),
        (lambda: cl.truncated_em([1, 2, 3, 4], "gumbel", 2.5), "2 values beyond"),
        (lambda: cl.truncated_em([0, 2, 3], "weibull", upper=5), "positive"),
        (lambda: cl.truncated_em(X, "gev", 1), "family must be"),
        (lambda: cl.order_statistic(stats.poisson(3), 1, 2), "continuous"),
        (lambda: cl.order_statistic(stats.gamma, 1, 2), "valid parameters"),
        (lambda: cl.order_statistic(stats.gamma(-1), 1, 2), "valid parameters"),
        (lambda: cl.order_statistic(stats.norm(), 3, 2), "at least 3"),
        (lambda: cl.order_statistic_pair(stats.norm(), 3, 3, 9), "s must be.*at least 4"),
        (lambda: cl.smith_bias(0.5, 1, 0.1), "rho < 0"),
        (lambda: cl.norming_constants(stats.norm(), 9, "weibull"), "ends at inf"),
        (lambda: cl.gev_moments(0, -1, 0), "sigma must be positive"),
        (lambda: cl.to_frechet(0, 1, 0), "xi > 0"),
        (lambda: cl.from_scipy(stats.norm()), "genextreme"),
    ],
)
def test_the_cause_is_named(call, cause):
    with pytest.raises(DataError, match=cause):
        call()


def test_the_import_is_light():
    code = "import sys, evtbayes.classical; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"pymc", "pytensor", "matplotlib", "xarray", "scipy.stats", "scipy.optimize"} & set(loaded)
