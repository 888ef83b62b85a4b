"""A model in words."""

import numpy as np

from evtbayes.core.observations import FAMILIES, Observations
from evtbayes.core.posterior import Candidate, Posterior
from evtbayes.core.posterior_density import PosteriorDensity

# How each formula is introduced.
FORMULA_LABELS = {"mu": "mu", "sigma": "log sigma", "xi": "xi", "scale_by": "scale by", "rate": "log rate"}


def _peaks(observations: Observations) -> str:
    side = "above" if observations.direction > 0 else "below"
    threshold = (
        f"{observations.threshold:z.10g}" if observations.thresholds is None else "a varying threshold"
    )
    time = "" if observations.years is None else f", in {observations.years:.4g} years"
    return (
        f"{observations.values.size:,} peaks {side} {threshold} out of {observations.series_size:,} "
        f"values{time}"
    )


def _seen(observations: Observations) -> str:
    limits = [
        f"{side} {bounds[0]:z.10g}" if (bounds == bounds[0]).all() else f"{side} their own bounds"
        for side, bounds in (("above", observations.lower), ("below", observations.upper))
        if bounds is not None and np.isfinite(bounds).any()
    ]
    return f", seen only {' and '.join(limits)}" if limits else ""


def title(observations: Observations, candidates: tuple[Candidate, ...] = ()) -> str:
    label, upper, values = (
        FAMILIES[observations.family].label,
        observations.direction > 0,
        observations.gauged,
    )
    label += " point process" * (observations.kind == "process")
    if candidates:
        ends = sorted(candidate.density.observations.threshold or 0 for candidate in candidates)
        time = "" if observations.years is None else f", in {observations.years:.4g} years"
        return (
            f"{label} for the peaks of {observations.series_size:,} values{time}, averaged over "
            f"{len(ends)} thresholds from {ends[0]:z.6g} to {ends[-1]:z.6g}"
        )
    if observations.over_threshold:
        return f"{label} for {_peaks(observations)}"
    if observations.kind == "truncated":
        return f"{label} for {values.size:,} values{_seen(observations)}"
    if observations.kind == "top_k":
        source = "one sample" if observations.one_sample else f"each of {len(values):,} blocks"
        return f"{label} for the {values.shape[1]:,} {'largest' if upper else 'smallest'} values of {source}"
    past = observations.values.size - values.size
    history = f" and {past:,} blocks of history" if past else ""
    return f"{label} for {values.size:,} block {'maxima' if upper else 'minima'}{history}"


def facts(density: PosteriorDensity, candidates: tuple[Candidate, ...] = ()) -> dict[str, str]:
    observations = density.observations
    found = {"model": title(observations, candidates)}
    if observations.censored.any():
        found["censored"] = f"{observations.censored.sum():,}"
    if low := observations.censored_below[: len(observations.gauged)].sum():
        bound = observations.censor_below
        found["censored below" + ("" if bound is None else f" {bound:z.10g}")] = f"{low:,}"
    if observations.rounding:
        found["rounded to"] = f"{observations.rounding:.10g}"
    if observations.per_year not in (None, 1):
        found["blocks a year"] = f"{observations.per_year:.6g}"
    if observations.fixed_xi is not None:
        found["xi"] = f"fixed at {observations.fixed_xi:g}"
    found |= {FORMULA_LABELS[name]: text for name, text in observations.formulas.items()}
    return found | {"prior": density.prior.describe()}


def posterior_facts(posterior: Posterior) -> dict[str, str]:
    found, (chains, draws) = posterior.run.diagnostics, posterior.shape
    run = f"{posterior.run.sampler}, {chains} x {draws:,} draws"
    return model_facts(posterior) | {
        "sampler": f"{run}, R-hat {found['r_hat']:.3f}, ESS {found['ess_bulk']:,.0f}"
    }


def model_facts(posterior: Posterior) -> dict[str, str]:
    if posterior.density is not None:
        return facts(posterior.density, posterior.candidates)
    observations = posterior.observations
    count = int(np.isfinite(observations.values).sum())
    data = f" for {count:,} values" if count else ""
    over = f", by {' and '.join(posterior.coords)}" if posterior.coords else ""
    return {"model": f"{FAMILIES[observations.family].label}{data}{over}, from given draws"}
