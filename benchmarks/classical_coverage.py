"""How often each classical 95% interval holds the truth, and how often each test rejects.

Run: python benchmarks/classical_coverage.py [--samples 2000] [--asymptotic] [STUDY ...]

A cell is the coverage in per cent. In brackets, where there is a standard error: its median over the
estimates' spread (their interquartile range / 1.349). A sample with no estimate is left out, and counted
under "none"; an interval with a NaN end counts as a miss.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from evtbayes import EVTWarning, FitError
from evtbayes import classical as cl

OPTIONS = {}  # for every interval that has an asymptotic form too


def simulate(draw, assess, samples):
    """`assess(x)` maps names to (interval, truth), or to true/false."""
    rng, results = np.random.default_rng(1), []
    for _ in range(samples):
        try:
            results.append(assess(draw(random_state=rng)))
        except FitError:
            continue
    row = {name: summarise([result[name] for result in results]) for name in results[0]}
    return row | ({"none": f"{100 * (1 - len(results) / samples):.1f}"} if len(results) < samples else {})


def summarise(outcomes):
    if not isinstance(outcomes[0], tuple):
        return f"{100 * np.mean(outcomes):.1f}"
    cell = f"{100 * np.mean([found.lower <= truth <= found.upper for found, truth in outcomes]):.1f}"
    estimates = np.array([found.estimate for found, _ in outcomes])
    if getattr(outcomes[0][0], "se", None) is None or np.isinf(estimates).mean() > 0.2:
        return cell
    return (
        f"{cell} ({np.nanmedian([found.se for found, _ in outcomes]) / (stats.iqr(estimates) / 1.349):.2f})"
    )


def weissman():
    def assess(x, truth, k, options):
        fit = cl.weissman(x, k, method="mvue", **options)
        return {
            "loc": (fit.loc_interval(), truth[0]),
            "scale": (fit.scale_interval(), truth[1]),
            "quantile": (fit.quantile_interval(1 - 0.1 / x.size), truth[2]),
        }

    cases = {
        "exponential": (stats.expon(), 1000, lambda x: x, {}),
        "exponential, n = 12, exact": (stats.expon(), 12, lambda x: x, {"domain": "exponential"}),
        "Pareto(2)": (stats.pareto(2), 1000, np.log, {"domain": "frechet"}),
        "uniform": (stats.uniform(), 1000, lambda x: -np.log1p(-x), {"domain": "weibull", "endpoint": 1}),
        "normal": (stats.norm(), 1000, lambda x: x, {}),
    }
    for name, (parent, n, to_gumbel, options) in cases.items():
        loc, above = to_gumbel(parent.isf([1 / n, 1 / (np.e * n)]))
        truth = loc, above - loc, parent.isf(0.1 / n)
        for k in (10, 100) if name == "normal" else (10,):
            yield (
                f"{name}, k = {k}",
                partial(parent.rvs, n),
                partial(assess, truth=truth, k=k, options=options),
            )


def tails():
    n, rare = 5000, 1e-4

    def draw(parent, k, random_state):
        """The k + 1 largest of n values."""
        arrivals = random_state.exponential(size=k + 1).cumsum()
        return parent.isf(arrivals / (arrivals[-1] + random_state.gamma(n - k)))

    def assess(x, estimator, k, xi, level, end, scale):
        fit = estimator(x, k // 4 if estimator is cl.pickands else k, n)
        return {
            "xi": (fit.xi_interval(**OPTIONS), xi),
            "sigma": (fit.sigma_interval(**OPTIONS), scale(fit.threshold)),
            "quantile": (fit.quantile_interval(1 - rare, **OPTIONS), level),
            "probability": (fit.exceedance_probability(level, **OPTIONS), rare),
        } | ({"end point": (fit.endpoint(**OPTIONS), end)} if xi < 0 else {})

    cases = {
        "Pareto(2)": (stats.pareto(2), 0.5, lambda u: u / 2, (20, 100, 500)),
        "exponential": (stats.expon(10), 0, lambda u: 1, (20, 100, 500)),
        "GPD(-0.25)": (stats.genpareto(-0.25, 10), -0.25, lambda u: (14 - u) / 4, (20, 100, 500)),
        "Student(4)": (stats.t(4), 0.25, lambda u: stats.t.sf(u, 4) / stats.t.pdf(u, 4), (500,)),
    }
    for name, (parent, xi, scale, counts) in cases.items():
        truth = {"xi": xi, "level": parent.isf(rare), "end": parent.support()[1], "scale": scale}
        for k in counts:
            for estimator in [cl.hill] * (xi > 0) + [cl.moment, cl.pickands, cl.smith, cl.top_k_mle]:
                label = f"{name}, {k}, {estimator.__name__}"
                yield label, partial(draw, parent, k), partial(assess, estimator=estimator, k=k, **truth)
    for k in (5, 10):
        truth = {"xi": 0.5, "level": rare**-0.5, "end": np.inf, "scale": lambda u: u / 2}
        check = partial(assess, estimator=cl.hill, k=k, **truth)
        yield f"Pareto(2), {k}, hill", partial(draw, stats.pareto(2), k), check


def likelihoods():
    def gpd(x, xi):
        fit = cl.gpd_mle(x)
        return {"scale": (fit.sigma_interval(**OPTIONS), 1), "shape": (fit.xi_interval(**OPTIONS), xi)}

    def em(x):
        fit = cl.truncated_em(x[x <= 2.5], "gumbel_min", upper=2.5)
        table = fit.interval(**OPTIONS).assign(se=fit.se)
        return {"location": (table.loc["mu"], 2), "scale": (table.loc["sigma"], 1.2)}

    for n in (30, 300):
        for xi in (-0.25, 0.3):
            yield f"gpd_mle, xi = {xi}, n = {n}", partial(stats.genpareto(xi).rvs, n), partial(gpd, xi=xi)
    for n in (50, 1000):
        yield f"truncated_em, n = {n}", partial(stats.gumbel_l(2, 1.2).rvs, n), em


def means():
    def assess(x, level, excess):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = cl.mean_excess(x, level, **OPTIONS)
        cte = cl.cte(x, 0.95, **OPTIONS)
        return {"mean_excess": (found, excess), "cte": (cte, level + excess), "warned": bool(caught)}

    for xi in (-0.25, 0, 0.3, 0.6):
        level = stats.genpareto(xi).ppf(0.95)
        for n in (400, 4000):
            check = partial(assess, level=level, excess=(1 + xi * level) / (1 - xi))
            yield f"GPD({xi}), n = {n}", partial(stats.genpareto(xi).rvs, n), check


def quantiles():
    coin = np.random.default_rng(2)

    def assess(x, p, level, methods):
        found = {m: (cl.quantile_interval(x, p, m), level) for m in methods}
        if "exact" in methods:
            found["randomised"] = cl.quantile_interval(x, p, randomize=True, random_seed=coin), level
        return found

    for name, parent in {"normal": stats.norm(), "Pareto(1.5)": stats.pareto(1.5)}.items():
        for p, n in ((0.99, 300), (0.99, 1000), (0.99, 10_000), (0.5, 100)):
            label, draw = f"{name}, p = {p}, n = {n}", partial(parent.rvs, n)
            check = partial(assess, p=p, level=parent.ppf(p))
            fitted = [f"semiparametric{fit}" for fit in ("", "_lc", "_moments") if p > 0.9]
            yield label, draw, partial(check, methods=["exact", "normal", "percentile", *fitted])
            if fitted:  # a row of its own, as some samples have no estimate
                yield f"{label}, MLE", draw, partial(check, methods=["semiparametric_mle"])


def clusters():
    def draw(n, index, missing, random_state):
        """A max-autoregressive series with uniform margins, and a share of each 365 steps missing."""
        decay = np.arange(n) * np.log(1 - index + 1e-12)
        shocks = np.log(index) + random_state.gumbel(size=n)
        x = stats.gumbel_r.cdf(np.maximum.accumulate(shocks - decay) + decay)
        return np.where(np.arange(n) % 365 < 365 * missing, np.nan, x)

    def assess(x, index):
        runs = cl.extremal_index(x, 0.98, run=3)
        # At a finite threshold, runs estimate the chance that no exceedance follows another within the run.
        own = 0.98 ** (1 + 2 * index) * (1 - 0.98**index) / 0.02
        return {
            "intervals": (cl.extremal_index(x, 0.98), index),
            "runs": (runs, index),
            "runs, own target": (runs, own),
        }

    for index in (1, 0.5, 0.25):
        for n, missing in ((3000, 0), (30_000, 0), (30_000, 0.5)):
            label = f"index {index:g}, n = {n}, {missing:.0%} gaps"
            yield label, partial(draw, n, index, missing), partial(assess, index=index)


def tests():
    def choose(x, kind):
        domain = cl.choose_shape(x, kind).domain
        return {"chose xi < 0": domain == "weibull", "chose xi > 0": domain == "frechet"}

    def spacings(x):
        return {"rejected": cl.spacings_test(x, 50).p_value < 0.05}

    for kind, family in {"maxima": "gev", "excesses": "gpd"}.items():
        for xi, n in ((0, 10), (0, 30), (0, 100), (-0.2, 100), (0.2, 100)):
            yield (
                f"{kind}, xi = {xi}, n = {n}",
                partial(cl.to_scipy(0, 1, xi, family).rvs, n),
                partial(choose, kind=kind),
            )
    for xi in (0, -0.5, 0.5):
        yield f"spacings, xi = {xi}, k = 50", partial(stats.genpareto(xi).rvs, 1000), spacings


STUDIES = {
    study.__name__: study for study in (weissman, tails, likelihoods, means, quantiles, clusters, tests)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--asymptotic", action="store_true")
    args = parser.parse_args()
    OPTIONS["asymptotic"] = args.asymptotic
    warnings.simplefilter("ignore", EVTWarning)
    for name in args.studies or STUDIES:
        rows = {label: simulate(draw, assess, args.samples) for label, draw, assess in STUDIES[name]()}
        print(f"\n{name}\n{pd.DataFrame(list(rows.values()), list(rows)).to_string(na_rep='')}", flush=True)


if __name__ == "__main__":
    main()
