"""Simulation-based calibration of every model, and the coverage of intervals for floods and truncation.

python benchmarks/rank_calibration.py ranks|floods|truncated

Parameters are drawn from the prior, and data from SciPy's laws. If the posterior is right, the rank of the
true value among its draws is uniform (Talts et al. 2018).
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb

PRIORS = {
    "mu": eb.priors.normal(10, 0.5),
    "sigma": eb.priors.lognormal(2, 0.2),
    "xi": eb.priors.martins_stedinger(),
    "mu_intercept": eb.priors.normal(10, 0.5),
    "mu_x": eb.priors.normal(0, 1),
    "shape": eb.priors.lognormal(3, 0.2),
    "scale": eb.priors.lognormal(10, 0.1),
}
X = pd.DataFrame({"x": np.linspace(0, 2, 40)})


def gev(p):
    return stats.genextreme(-p.get("xi", 0), p["mu"], p["sigma"])


def maxima(p, rng, n, **options):
    y = gev(p).rvs(n, random_state=rng)
    return eb.BlockMaxima(np.minimum(y, 16), censored=y > 16, **options)


def with_history(p, rng, n, **options):
    """200 earlier years, whose floods are known to the nearest 4 above a mark, and 100 with only a count."""
    gauged, known, counted = np.split(gev(p).rvs(n + 300, random_state=rng), [n, n + 200])
    floods = [(low, low + 4, 1) for low in 18 + (known[known > 18] - 18) // 4 * 4]
    rows = [
        (None, 18, (known <= 18).sum()),
        (None, 20, (counted <= 20).sum()),
        (20, None, (counted > 20).sum()),
    ]
    return eb.BlockMaxima(
        gauged, history=pd.DataFrame(rows + floods, columns=["lower", "upper", "count"]), **options
    )


def low_floods(p, rng, n, **options):
    return eb.BlockMaxima(gev(p).rvs(n, random_state=rng), censor_below=9.5, **options)


def rounded_top_k(p, rng, n, **options):
    return eb.TopK((top_k(p, rng, n).values / 2).round() * 2, rounding=2, **options)


def trend(p, rng, n, **options):
    y = gev(p | {"mu": p["mu_intercept"] + p["mu_x"] * X["x"]}).rvs(random_state=rng)
    return eb.BlockMaxima(y, data=X, mu="1 + x", **options)


def top_k(p, rng, n, **options):
    return eb.TopK(gev(p).ppf(np.exp(-rng.exponential(size=(n // 4, 4)).cumsum(axis=1))), **options)


def peaks(p, rng, n, **options):
    return eb.Peaks(stats.genpareto.rvs(p["xi"], 0, p["sigma"], n, random_state=rng), 0, years=10, **options)


def process(p, rng, n, **options):
    expected = -gev(p).logcdf(10)
    points = gev(p).ppf(np.exp(-rng.uniform(0, expected, rng.poisson(n * expected))))
    return eb.PointProcess(points, 10, years=n, **options)


def truncated(family, law, lower=None, upper=None):
    def make(p, rng, n, **options):
        """n values are seen; the number that were not goes into the truth."""
        parent = law(p)
        low, high = parent.cdf([-np.inf if lower is None else lower, np.inf if upper is None else upper])
        p["unseen"] = rng.negative_binomial(n, high - low)
        p["expected_unseen"] = n * (1 / (high - low) - 1)
        return eb.TruncatedSample(parent.ppf(rng.uniform(low, high, n)), family, lower, upper, **options)

    return make


TRUNCATED = {
    "truncated GEV": ("mu sigma xi", truncated("gev", gev, lower=8.5)),
    "truncated Gumbel": ("mu sigma", truncated("gumbel", gev, 9, 20)),
    "truncated Gumbel minimum": (
        "mu sigma",
        truncated("gumbel_min", lambda p: stats.gumbel_l(p["mu"], p["sigma"]), upper=11),
    ),
    "truncated GPD": ("sigma xi", truncated("gpd", lambda p: stats.genpareto(p["xi"], 0, p["sigma"]), 0, 9)),
    "truncated Weibull": (
        "shape scale",
        truncated("weibull", lambda p: stats.weibull_min(p["shape"], 0, p["scale"]), upper=12),
    ),
    "truncated Fréchet": (
        "shape scale",
        truncated("frechet", lambda p: stats.invweibull(p["shape"], 0, p["scale"]), 8),
    ),
}
MODELS = {
    "maxima, censored": ("mu sigma xi", maxima),
    "maxima with history": ("mu sigma xi", with_history),
    "maxima, low floods censored": ("mu sigma xi", low_floods),
    "top-k, rounded": ("mu sigma xi", rounded_top_k),
    "maxima with a trend": ("mu_intercept mu_x sigma xi", trend),
    "top-k": ("mu sigma xi", top_k),
    "peaks": ("sigma xi", peaks),
    "point process": ("mu sigma xi", process),
} | TRUNCATED


def ranks(names, make, samples):
    """Ranks from 0 to 19, among 19 draws far enough apart to be independent."""
    prior, found = {name: PRIORS[name] for name in names.split()}, []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        truth = {name: marginal.draw(rng, 1).item() for name, marginal in prior.items()}
        try:
            model = make(truth, rng, 40, prior=prior)
        except eb.DataError:  # selecting on the data alone leaves the ranks uniform
            continue
        posterior = model.fit(draws=190, chains=1, sampler="direct", random_seed=rng).idata["posterior"]
        found.append({name: (posterior[name].values[0, ::10] < truth[name]).sum() for name in prior})
    return pd.DataFrame(found)


def uniformity(column):
    return stats.chisquare(np.bincount(column // 2, minlength=10)).pvalue


def coverage(names, make, samples):
    """Of 95% intervals at fixed parameters, under the default prior, for 300 values seen."""
    rows = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        fixed = {"mu": 10, "sigma": 2, "xi": 0.1, "shape": 3, "scale": 10}
        truth = {name: fixed[name] for name in names.split()}
        model, first = make(truth, rng, 300), names.split()[0]
        fit = model.fit(draws=250, sampler="direct", random_seed=rng)
        low, high = np.quantile(fit.idata["posterior"][first], [0.025, 0.975])
        unseen = fit.unseen()
        row = {
            "posterior": low <= truth[first] <= high,
            "unseen": unseen["lower"] <= truth["unseen"] <= unseen["upper"],
        }
        try:
            mle = model.mle()
        except eb.FitError:
            rows.append(row)
            continue
        for method in ("delta", "profile"):
            row[method] = mle.interval(method=method).loc[first, "lower":"upper"].sub(truth[first]).prod() < 0
        unseen = mle.unseen()
        rows.append(row | {"MLE unseen": unseen["lower"] <= truth["expected_unseen"] <= unseen["upper"]})
    return pd.DataFrame(rows).map(float)


def flood_coverage(make, xi, samples):
    """Of the 100-year level's 95% interval, under the default prior, for 50 gauged years."""
    truth, covered = {"mu": 10, "sigma": 2, "xi": xi}, []
    for seed in range(samples):
        rng = np.random.default_rng([1, seed])
        level = make(truth, rng, 50).fit(draws=250, sampler="direct", random_seed=rng).return_level(100)
        covered.append(level["lower"].item() <= gev(truth).isf(0.01) <= level["upper"].item())
    return 100 * np.mean(covered)


def main(study, samples, only):
    for name, (names, make) in MODELS.items():
        if only and not any(word in name for word in only):
            continue
        if study == "ranks":
            found = ranks(names, make, samples)
            print(
                f"| {name} | {len(found):,} | {', '.join(f'{c} {uniformity(found[c]):.2f}' for c in found)} |"
            )
        elif study == "floods" and make in (with_history, low_floods):
            print(
                f"| {name} | "
                f"{' | '.join(f'xi {xi}: {flood_coverage(make, xi, samples):.1f}' for xi in (0, 0.2))} |"
            )
        elif study == "truncated" and name in TRUNCATED:
            found = coverage(names, make, samples)
            shares = " | ".join(f"{column} {100 * found[column].mean():.1f}" for column in found)
            print(
                f"| {name}: {names.split()[0]} | {shares} | no MLE {100 * found['delta'].isna().mean():.0f} |"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["ranks", "floods", "truncated"])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--only", nargs="+", help="words in the names of the models to run")
    warnings.simplefilter("ignore")
    main(**vars(parser.parse_args()))
