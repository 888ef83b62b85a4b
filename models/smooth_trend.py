"""Annual maxima whose location drifts smoothly, in no particular form.

The location is a random walk over evenly spaced knots, with straight lines between them. The data decide
the size of its steps. Years may be missing.

Sample with `target_accept=0.99`: the unknown step size makes a funnel, as in any hierarchical model.
"""

import numpy as np
import pymc as pm

import evtbayes as eb


def build(maxima, year, knots=12):
    """`maxima` and `year` have one entry a year."""
    year = np.asarray(year)
    centre, spread = np.mean(maxima), np.std(maxima)
    knot_years = np.linspace(year.min(), year.max(), knots)
    # How much of each step has been taken by each year. Centred, so that `level` is the mean location.
    taken = np.clip((year[:, None] - knot_years[:-1]) / np.diff(knot_years), 0, 1)
    taken -= taken.mean(axis=0)
    with pm.Model(coords={"year": year}) as model:
        # These are in standard deviations of the data, so that units do not matter.
        level = pm.Normal("level", 0, 3)
        step_size = pm.HalfNormal("step_size", 1 / np.sqrt(knots))
        steps = pm.Normal("steps", shape=knots - 1)
        walk = level + step_size * pm.math.dot(taken, steps)
        mu, sigma, xi = eb.gev_parameters(
            maxima,
            mu=pm.Deterministic("mu", centre + spread * walk, dims="year"),
            sigma=pm.HalfNormal.dist(3 * spread),
            xi=pm.Normal.dist(0, 0.3),
        )
        eb.GEV("maxima", mu, sigma, xi, observed=maxima, dims="year")
    return model


def answers(idata, model):
    """The level that each year passes with a chance of 1 in 100."""
    return eb.from_pymc(idata, model).return_level(100)


if __name__ == "__main__":
    venice = eb.datasets.venice()
    model = build(venice.drop(columns="year").max(axis=1), venice["year"])
    print(answers(pm.sample(model=model, target_accept=0.99, random_seed=1), model))
