"""A posterior beside maximum likelihood."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.answers import questions
from evtbayes.answers.estimators import Bayesian, Frequentist
from evtbayes.classical import weissman
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.core.priors import Normal
from evtbayes.errors import DataError, FitError, warn
from evtbayes.inference.maximum import Maximum

_MLE_COLUMNS = {"estimate": "mle", "lower": "mle_lower", "upper": "mle_upper"}


def _level_rows(levels: xr.Dataset) -> pd.DataFrame:
    places = [""]
    if "at" in levels.dims:
        covariates = {name: column.values for name, column in levels.coords.items() if column.dims == ("at",)}
        places = [
            " at "
            + ", ".join(
                f"{n}={c[i]:g}" if c.dtype.kind == "f" else f"{n}={c[i]}" for n, c in covariates.items()
            )
            for i in range(levels.sizes["at"])
        ]
    labels = [f"level_{period:.12g}{place}" for period in levels["period"].values for place in places]
    return pd.DataFrame({name: array.values.ravel() for name, array in levels.data_vars.items()}, labels)


def mle_of(source: Bayesian) -> Frequentist:
    """For an average over thresholds, that of the weightiest."""
    return Frequentist(Maximum(source.posterior.need_density("A comparison with maximum likelihood")))


def by_expected_moments(density: PosteriorDensity, periods: Any) -> list[float] | None:
    """The official estimates of the parameters and then of the levels, if the model is one that has them."""
    observations, spec = density.observations, density.observations.spec
    is_plain = not spec.formulas and spec.fixed_xi is None and observations.scheme.per_year == 1
    if spec.family.official_estimator is None or not is_plain or spec.direction < 0:
        return None
    low, high = observations.interval.copy()
    if observations.rounding:  # agencies take gauged values as they were recorded
        gauged = np.flatnonzero(
            np.isfinite(high - low)[: len(observations.gauged)] & (observations.gauged > 0)
        )
        low[gauged] = high[gauged] = observations.values[gauged]
    prior = density.prior.marginals.get("skew")
    regional = (prior.mean, prior.sd**2) if isinstance(prior, Normal) else None
    try:
        moments = spec.family.official_estimator(low, high, regional)
    except (DataError, FitError) as error:
        warn(f"There is no estimate by expected moments. {error}", "no_ema")
        return None
    return [moments.mu, moments.sigma, moments.skew, *np.ravel(moments.return_level(periods))]


def beside_mle(bayes: Bayesian, periods: Any, prob: float, where: questions.Where) -> pd.DataFrame:
    posterior, ask = bayes.posterior, partial(questions.return_level, where=where)
    density = posterior.need_density("A comparison with maximum likelihood")
    levels = bayes.ask(ask, periods, prob)
    table = pd.concat([bayes.parameters(prob), _level_rows(levels)])
    if official := by_expected_moments(density, levels["period"].values.repeat(levels.sizes.get("at", 1))):
        table["ema"] = official
    try:
        mle = mle_of(bayes)
        mle_levels = [
            (mle if source is bayes else mle_of(source)).answer(ask(source.tail, some).unguarded, prob)
            for source, some in bayes.shared_out(ask, periods)
        ]
    except FitError as error:
        warn(str(error), "no_mle")
        table[list(_MLE_COLUMNS.values())] = np.nan
        table.attrs["mle_error"] = str(error)
        return table
    for message in mle.maximum.warnings:
        warn(message)
    parameters, observations = mle.parameters(prob), density.observations
    if posterior.candidates:
        parameters.loc["threshold"] = [observations.scheme.threshold, np.nan, np.nan]
        table.attrs["note"] = (
            f"Maximum likelihood takes the weightiest threshold, {observations.scheme.threshold:z.6g}."
        )
    classical_side = pd.concat([parameters, *map(_level_rows, mle_levels)])
    table[list(_MLE_COLUMNS.values())] = classical_side[list(_MLE_COLUMNS)].to_numpy()
    if (
        observations.spec.family.name == "gumbel"
        and observations.one_sample
        and observations.at_least is None
    ):
        unbiased = weissman(observations.values[0], method="mvue", tail=observations.spec.tail)
        reach = posterior.tail.exceedance_rate("year").typical_variate(1 / levels["period"].values)
        mvue_levels = unbiased.loc + observations.direction * unbiased.scale * reach
        table["mvue"] = [unbiased.loc, unbiased.scale, *np.repeat(mvue_levels, levels.sizes.get("at", 1))]
    return table
