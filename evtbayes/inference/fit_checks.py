"""What a user should know before trusting a fit, in plain words."""

from collections.abc import Mapping

import numpy as np

from evtbayes.checks import plural
from evtbayes.core.joint_prior import TRUNCATED
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.errors import DataError, FitError, Note, kind_of
from evtbayes.inference.maximum import Maximum, why_no_maximum

# Losses of log-likelihood, from the data's own best fit, at which a prior is suspect and impossible.
_CONFLICT, _IMPOSSIBLE = 6.0, 25.0
_SPIKED_XI = 4.0
# The kinds of warning that `of_influence` gives.
INFLUENCE = ("prior_decides_shape", "prior_decides_scale", "shape_at_limit", "no_mle")


def of_sampling(found: Mapping[str, float], total: int) -> list[str]:
    messages = {}
    if divergences := int(found.get("divergences", 0)):
        messages["divergences"] = (
            f"NUTS had {plural(divergences, 'divergence')} in {total:,} draws, so it may have missed part of "
            "the posterior. Raise target_accept, compare with sampler='direct', or use a simpler model or "
            "a tighter prior."
        )
    if not found["r_hat"] < 1.01:
        messages["r_hat"] = (
            f"The chains disagree (R-hat {found['r_hat']:.3f}; it should be under 1.01). "
            "Do not use these results: take more draws, or use a simpler model."
        )
    if not (ess := min(found["ess_bulk"], found["ess_tail"])) >= 400:
        messages["ess"] = (
            f"The effective sample size (ESS) is only {ess:.0f}; intervals need at least 400. "
            "Take more draws."
        )
    if found.get("pareto_k", 0) >= 0.7:
        messages["pareto_k"] = (
            f"The direct sampler may have missed a tail of the posterior (Pareto k {found['pareto_k']:.2f}; "
            "it should be under 0.7). Use sampler='nuts'."
        )
    return [Note(text, kind) for kind, text in messages.items()]


def of_prior(density: PosteriorDensity) -> list[str]:
    """Checks of a chosen prior against the data, before any sampling."""
    prior = density.prior
    if prior.is_default or prior.is_flat:
        return []
    chosen, own = density.target.theta(density.mode.point[:, None]), density.vague_mode[0]
    with np.errstate(all="ignore"):
        loss = (density.likelihood(list(own)) - density.likelihood(list(chosen)))[0]
        excluded = not np.isfinite(prior.logp(list(own))).all()
        # Data that are far enough from a prior can hold the fit deep in its tail, at no loss of their own.
        usual = prior.logp(list(prior.draw(np.random.default_rng(0), 1000)))
        surprise = np.nanmin(usual) - np.min(prior.logp(list(chosen)))
    if loss < _CONFLICT + len(own) / 2 and surprise < 2:
        return []
    wanted = ", ".join(f"{name} = {value[0]:.4g}" for name, value in density.parameters.named(own).items())
    if excluded and loss > _IMPOSSIBLE:
        raise DataError(
            f"The prior has no mass where the data can be, near {wanted}. Is it in the data's units?"
        )
    text = f"The prior conflicts with the data, which alone point to {wanted}. Is it in the data's units?"
    return [Note(text, "prior_conflict")]


def of_influence(density: PosteriorDensity, theta: np.ndarray) -> list[str]:
    """Whether the prior, not the data, decides a parameter. `theta` is (parameters, draws)."""
    prior, parameters = density.prior, density.parameters
    location, scale, shape = parameters.predictors.blocks[:3]
    mean, variance = theta.mean(axis=1), theta.var(axis=1)
    # Under a normal prior: its share of the posterior's precision, and how many deviations it moves the mean.
    share = variance / prior.widths**2
    pull = np.abs(mean) * np.sqrt(variance) / prior.widths**2
    decided = (share > 0.3) | (pull > 0.75)
    messages = {}
    if shape.stop > shape.start and not prior.is_flat:
        i = shape.start
        if not prior.is_default:
            alone, error = (part[i].item() for part in density.vague_mode)
            decided[i] = variance[i] < error**2 / 2 or abs(mean[i] - alone) > error
        # Where the data leave xi this open, long return levels hang on the prior's tail, however wide it is.
        if decided[i] or (variance[i] > 0.3**2 and "xi" not in prior.marginals):
            messages["prior_decides_shape"] = (
                "The prior, rather than the data, largely decides the shape xi, and with it the long return "
                "levels. Check that you believe the prior, and see how another changes the answer."
            )
    if prior.is_default or (prior.marginals and set(prior.marginals) <= {"xi"}):
        # These priors are meant to say nothing, so a small share is already too much.
        ends = [block.start for block in (location, scale) if block.stop > block.start]
        # Only that of a truncated model's location has a say, in keeping the law near its window.
        limits = np.where(prior.widths[ends] <= TRUNCATED[0], 0.15, 0.05)
        if (share[ends] > limits).any() or decided[ends].any():
            messages["prior_decides_scale"] = (
                "The data do not pin down the location and scale, so the prior decides them, and with them "
                "the return levels and any count of unseen values. Give a prior that you believe."
            )
    if shape.stop > shape.start and (edge := (theta[shape.start] < -0.9).mean()) > 0.25:
        messages["shape_at_limit"] = (
            f"{edge:.0%} of the posterior of xi is crowded against its limit of -1: the data end more "
            "abruptly than this model allows. Check them for a cap or for truncation."
        )
    if density.levels_off and (cause := why_no_maximum(density)):
        messages["no_mle"] = (
            f"The maximum likelihood estimate {cause}. Only the prior keeps the answer finite."
        )
    return [Note(text, kind) for kind, text in messages.items()]


def check_not_spiked(density: PosteriorDensity, theta: np.ndarray) -> None:
    """Draws that ran off to the spike on tied values would only run there more slowly under NUTS."""
    shape = density.parameters.predictors.blocks[2]
    ties = [message for message in density.observations.warnings if kind_of(message) == "ties"]
    if ties and shape.stop > shape.start and np.quantile(theta[shape.start], 0.99) > _SPIKED_XI:
        raise DataError(f"The fit runs off to absurd levels. {ties[0]}")


def check_proper(density: PosteriorDensity) -> None:
    """A truncated likelihood levels off, so a flat prior is usable only if it does so far below its peak."""
    try:
        bounded = bool(np.isfinite(Maximum(density).linear_ranges(1 - 1e-6)).all())
    except FitError:
        bounded = False
    if not bounded:
        raise DataError(
            "Under a flat prior this truncated model has no posterior: the likelihood levels off, so the "
            "prior's infinite mass wins. Use the default prior, or one of your own."
        )
