"""The coverage of `Regional`'s 100-year levels, by simulation. docs/calibration.md has the results.

    python benchmarks/regional_coverage.py main --regions 300 --separate 100
    python benchmarks/regional_coverage.py harder --regions 100
    python benchmarks/regional_coverage.py varied --regions 150

Errors are of the posterior median, relative to the true level. Separate fits are `BlockMaxima`'s defaults.
Monte Carlo errors treat a region, not a station, as one draw.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb


@dataclass(frozen=True)
class Scenario:
    correlation: float
    spreads: tuple[float, float] = (0, 0)  # between stations, of log (sigma / mu) and of xi
    xi: float = 0.1
    dispersion: float = 0.3
    stations: int = 30
    years: int = 30
    storms: str = "normal"  # or "logistic", which is max-stable, or "distance"
    ragged: bool = False
    link: str = "log"
    aridity: float = 0  # how far log mu falls for each deviation of the dispersion, as in real rivers


UNLIKE, VARIED = (0.2, 0.08), (0.5, 0.08)
STUDIES = {
    "main": {
        f"{name}, {rho}": Scenario(rho, spreads)
        for name, spreads in (("homogeneous", (0, 0)), ("heterogeneous", UNLIKE))
        for rho in (0, 0.6)
    },
    "harder": {
        "only xi differs": Scenario(0, (0, 0.1)),
        "max-stable storms": Scenario(0.6, storms="logistic"),
        "storms fade with distance": Scenario(0.6, UNLIKE, storms="distance"),
        "5 to 50 years": Scenario(0.6, UNLIKE, years=50, ragged=True),
        "10 years": Scenario(0.3, years=10),
        "5 stations": Scenario(0.6, UNLIKE, stations=5),
        "200 stations": Scenario(0, stations=200),
        "xi = 0.35, sigma / mu = 0.5": Scenario(0.6, UNLIKE, xi=0.35, dispersion=0.5),
        "xi = -0.25, identity link": Scenario(0.6, UNLIKE, xi=-0.25, link="identity"),
    },
    "varied": {
        "30 stations": Scenario(0.6, VARIED),
        "30 stations, mildly varied": Scenario(0.6, UNLIKE),
        "300 stations": Scenario(0.2, VARIED, stations=300),
        "300 stations, the variable ones small": Scenario(0.2, VARIED, stations=300, aridity=0.5),
        "100 stations, 5 to 50 years": Scenario(0.6, VARIED, stations=100, years=50, ragged=True),
        "100 stations, identity link": Scenario(0.6, VARIED, stations=100, link="identity", aridity=-0.2),
    },
}


def probabilities(case, east, rng):
    """Years by stations, uniform, with about the given correlation between two stations."""
    size = (case.years, east.size)
    if case.storms == "logistic":
        alpha = np.sqrt(1 - case.correlation)
        scale = np.cos(np.pi * alpha / 2) ** (1 / alpha)
        stable = stats.levy_stable.rvs(alpha, 1, scale=scale, size=(case.years, 1), random_state=rng)
        return np.exp(-((rng.exponential(size=size) / stable) ** alpha))
    matrix = np.full((east.size,) * 2, float(case.correlation))
    if case.storms == "distance":
        matrix = 0.95 * np.exp(-np.abs(east[:, None] - east) / 1.3)
    np.fill_diagonal(matrix, 1)
    return stats.norm.cdf(rng.standard_normal(size) @ np.linalg.cholesky(matrix).T)


def simulate(case, rng):
    """The maxima, covariates, true 100-year levels and scores of dispersion. The last site has no record."""
    count = case.stations + 1
    east, (level, dispersion, shape) = rng.uniform(-1, 1, count), rng.standard_normal((3, count))
    mu = 50 * np.exp(0.3 * east + 0.15 * level - case.aridity * dispersion)
    sigma = case.dispersion * (mu if case.link == "log" else 20) * np.exp(case.spreads[0] * dispersion)
    law = stats.genextreme(-(case.xi + case.spreads[1] * shape), mu, sigma)
    values = np.maximum(law.ppf(probabilities(case, east, rng)), 0)[:, :-1]
    for record in values.T if case.ragged else ():
        length = rng.integers(5, case.years + 1)
        start = rng.integers(case.years - length + 1)
        record[:start] = record[start + length :] = np.nan
    return pd.DataFrame(values), pd.DataFrame({"east": east}), law.ppf(0.99), dispersion


def one_region(case, rng, separately):
    maxima, sites, truth, dispersion = simulate(case, rng)
    fit = eb.Regional(maxima, sites, mu="1 + east", link=case.link).fit(500, 2, "direct", rng)
    gauged, ungauged = (fit.return_level(100, at=at).isel(period=0) for at in (None, sites[-1:]))
    lower, upper, estimate = (np.append(gauged[end], ungauged[end]) for end in ("lower", "upper", "estimate"))
    covered, errors = (lower <= truth) & (truth <= upper), (estimate / truth - 1)[:-1]
    shape = fit.regional_parameters().loc["regional_xi"]
    steady, _, variable = np.array_split(np.argsort(dispersion[:-1]), 3)
    found = {
        "stations": covered[:-1].mean(),
        "steadiest third": covered[steady].mean(),
        "most variable third": covered[variable].mean(),
        "too low": (upper < truth)[:-1].mean(),
        "ungauged": covered[-1],
        "regional_xi": shape["lower"] <= case.xi <= shape["upper"],
        "discordant": any(message.kind == "discordant" for message in fit.warnings),
        "miscalibrated": any(message.kind == "miscalibrated" for message in fit.warnings),
        "bias": np.log1p(errors).mean(),
        "effective": fit.effective_stations,
    }
    if separately:
        alone = [eb.BlockMaxima(y.dropna()).fit(250, 2, "direct", rng) for _, y in maxima.items()]
        levels = np.array([each.return_level(100)["estimate"].item() for each in alone])
        found |= {"pooled": np.mean(errors**2), "separate": np.mean((levels / truth[:-1] - 1) ** 2)}
    return found


def summary(table):
    shares = table.drop(columns=["effective", "pooled", "separate"], errors="ignore")
    found = {name: f"{100 * x.mean():.1f} ± {100 * x.sem():.1f}" for name, x in shares.items()}
    found["effective"] = f"{table['effective'].median():.1f}"
    if "pooled" in table:
        both = table[["pooled", "separate"]].dropna()
        relative = both / both.mean()
        ratio = np.sqrt(both["pooled"].mean() / both["separate"].mean())
        found["RMSE ratio"] = (
            f"{ratio:.3f} ± {ratio / 2 * (relative['pooled'] - relative['separate']).sem():.3f}"
        )
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--regions", type=int, default=300)
    parser.add_argument("--separate", type=int, default=0, help="homogeneous regions to fit separately too")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore", eb.EVTWarning)
    for number, (name, case) in enumerate(STUDIES[options.study].items()):
        separate = 0 if any(case.spreads) else options.separate
        rows = [
            one_region(case, np.random.default_rng([options.seed, number, i]), i < separate)
            for i in range(options.regions)
        ]
        found = summary(pd.DataFrame(rows).astype(float))
        print(f"{name}: {'; '.join(f'{key} {text}' for key, text in found.items())}", flush=True)


if __name__ == "__main__":
    main()
