"""What the samplers and the optimiser work on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from evtbayes.checks import plural
from evtbayes.core.frequency import counts_of
from evtbayes.core.joint_prior import TRUNCATED, WIDE, Choice, JointPrior
from evtbayes.core.likelihood import Likelihood, RateLikelihood
from evtbayes.core.observations import Observations
from evtbayes.core.optimise import Optimum, maximise, settle
from evtbayes.core.parameters import ParameterMap
from evtbayes.core.starts import standard_units, starting_theta
from evtbayes.core.tail_model import TailModel
from evtbayes.core.target import Target
from evtbayes.core.terms import terms_of
from evtbayes.core.transforms import NaturalTransform, choose_transform
from evtbayes.errors import DataError

_MANY_ROWS = 100


class PosteriorDensity:
    """The likelihood and prior of some observations, with the chart and the mode of their posterior.

    `widths` are those of the default prior.
    """

    def __init__(
        self,
        observations: Observations,
        choice: Choice | None = None,
        widths: Sequence[float] | None = None,
    ) -> None:
        self.observations, self.choice = observations, choice or {}
        self.widths = tuple(widths or (TRUNCATED if observations.kind == "truncated" else WIDE))
        check_spread(observations, sum(observations.free))
        self.parameters = parameters = ParameterMap(observations, *map(float, standard_units(observations)))
        self.tail = TailModel(observations, parameters)
        rate = None
        if observations.rate_years is not None and observations.rate_peaks is not None:
            expected = self.tail.rate * observations.rate_years
            rate = RateLikelihood(parameters.predictors.bases[4], observations.rate_peaks, expected)
        terms = terms_of(observations, parameters.standardise)
        power = independent_share(observations)
        self.likelihood = Likelihood(terms, parameters.predictors, rate, power)
        self.counts = counts_of(observations, power)

    @cached_property
    def levels_off(self) -> bool:
        """Whether the likelihood tends to a constant in some direction, as it does under truncation."""
        observations = self.observations
        if observations.window is None:
            return False
        low, high = self.parameters.standardise(observations.inner_ends(observations.window))
        return bool(np.isfinite(high).any() or (low > (0 if observations.parent == "gpd" else -np.inf)).any())

    @cached_property
    def prior(self) -> JointPrior:
        return JointPrior(
            self.choice, self.parameters, self.widths, lambda: self.tail.exceedance_rate("year")
        )

    def prior_draws(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """A constant rate of exceedance, which has no prior of the user's, stays at its estimate."""
        fixed = {name: np.full(count, tally.estimate) for name, tally in self.counts.items()}
        return self.parameters.named(self.prior.draw(rng, count)) | fixed

    @cached_property
    def start(self) -> np.ndarray:
        return starting_theta(self.observations, self.parameters)

    @cached_property
    def target(self) -> Target:
        """The log-posterior."""
        prior = self.prior
        return Target(
            self.likelihood, choose_transform(self.likelihood, prior.shape_range, prior.bounds), prior.logp
        )

    @cached_property
    def mode(self) -> Optimum:
        """The posterior's mode and its normal approximation, in the chart's coordinates."""
        target = self.target
        with np.errstate(all="ignore"):
            start = target.transform.encode(self.start)
            if not self.prior.is_default and target(start[:, None])[0] == -np.inf:
                drawn = self.prior.draw(np.random.default_rng(0), 200)
                starts = np.array([target.transform.encode(theta) for theta in drawn.T]).T
                start = starts[:, np.argmax(target(starts))]
        smooth = self.prior.is_default and self.parameters.predictors.stationary
        mode = maximise(target, start, rough=smooth)
        if mode.value == -np.inf:
            raise DataError("The prior has no mass where the data can be. Is it in the data's units?")
        return mode if smooth and mode.converged else settle(target, mode)

    @cached_property
    def vague_mode(self) -> tuple[np.ndarray, np.ndarray]:
        """theta, as a column, and its deviations under a prior that says next to nothing, even of xi."""
        twin = PosteriorDensity(self.observations, {}, (*self.widths[:2], 2.0))
        theta, point, root = twin.target.theta, twin.mode.point[:, None], twin.mode.root
        return theta(point), np.linalg.norm(theta(point + root) - theta(point - root), axis=1) / 2

    @cached_property
    def likelihood_optimum(self) -> tuple[Target, Optimum]:
        """The log-likelihood and its maximum; or, not `converged`, the highest point that was reached."""
        target, shape = (
            Target(self.likelihood, choose_transform(self.likelihood)),
            self.parameters.predictors.blocks[2],
        )
        found = []
        for xi in (None, 0.0, 0.7, -0.3) if shape.stop > shape.start else (None,):
            theta = self.start.copy()
            if xi is not None:
                theta[shape.start] = xi
            with np.errstate(all="ignore"):
                found.append(maximise(target, target.transform.encode(theta)))
            if found[-1].converged:
                return self.in_natural_coordinates(target, found[-1]) or (target, found[-1])
        return target, max(found, key=lambda optimum: optimum.value)

    def in_natural_coordinates(self, target: Target, optimum: Optimum) -> tuple[Target, Optimum] | None:
        """The same density over theta itself, where that is the smoother and has a regular optimum.

        The limits of xi are those of whichever row binds, so with many rows the chart is all kinks, and
        costly.
        """
        predictors, has_prior = self.parameters.predictors, target.log_prior is not None
        if (
            predictors.stationary
            or self.observations.row_count <= _MANY_ROWS
            or (has_prior and self.prior.bounds)
        ):
            return None
        theta = target.theta(optimum.point[:, None])
        if np.min(predictors(list(theta), self.observations.rows)[2]) < -0.5:
            return None
        transform = NaturalTransform(self.likelihood, self.prior.shape_range if has_prior else (-1.0, np.inf))
        natural = Target(self.likelihood, transform, target.log_prior)
        found = maximise(natural, theta[:, 0])
        return (natural, found) if found.converged else None

    @cached_property
    def unit_terms(self) -> np.ndarray:
        """What turns each observation's log-likelihood from standardised units into the data's."""
        parameters, groups = self.parameters, self.likelihood.terms
        total = np.zeros(max(group.unit.max() for group in groups) + 1)
        for group in groups:
            if group.is_density:
                log_x = parameters.sign * (parameters.centre + parameters.scale * group.values[0])
                np.add.at(total, group.unit, -np.log(parameters.scale) - parameters.family.log * log_x)
        return total

    @cached_property
    def of_single_values(self) -> "PosteriorDensity":
        """For declustered peaks, the problem of all exceedances."""
        every = self.observations.all_exceedances
        return self if every is None else PosteriorDensity(every, self.choice, self.widths)


def independent_share(observations: Observations) -> float:
    """What clustered exceedances are worth: the mean of their count over its variance.

    Their likelihood is raised to this power. One from the scores alone would miss that long clusters are high
    too.
    """
    if observations.cluster is None:
        return 1.0
    sizes = np.bincount(observations.cluster)
    return float(sizes.sum() / (sizes @ sizes))


def check_spread(observations: Observations, parameters: int) -> None:
    """Refuse values that are too few, or too alike, for that many parameters."""
    values = observations.measured
    noun = "exceedance" if observations.over_threshold else "value"
    noun = noun if values.size == np.isfinite(observations.values).sum() else f"uncensored {noun}"
    # Weissman's exact theory starts at k = 2.
    needed = 2 if parameters == 2 and observations.one_sample else parameters + 1
    if values.size < needed:
        raise DataError(
            f"Too few values: {plural(values.size, noun)}, where this model needs at least {needed}."
        )
    if values.min() == values.max():
        raise DataError(
            f"All {values.size:,} {noun}s are equal ({values[0]:z.10g}), so they say nothing of a tail."
        )
    if observations.rounding and np.ptp(values) < 1.5 * observations.rounding:
        raise DataError(
            f"The {noun}s span less than two steps of the rounding, {observations.rounding:g}, so they say "
            "nothing of a tail. Check the step, or fit more of the data."
        )
