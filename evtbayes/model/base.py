"""What the five models share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from evtbayes.checks import as_count
from evtbayes.errors import DataError, FitError, warn
from evtbayes.inference.charts import choose_chart
from evtbayes.inference.likelihood import Likelihood, Terms
from evtbayes.inference.optimise import Peak, maximise, settle
from evtbayes.inference.target import Target
from evtbayes.model import cautions, sampling
from evtbayes.model.frequency import Count
from evtbayes.model.joint_prior import WIDE, Choice, JointPrior, read_choice
from evtbayes.model.parameters import FAMILIES, Parameters, inner_values
from evtbayes.model.sample import Sample, check_codes, check_spread, check_ties
from evtbayes.results import MLE, Fit, questions
from evtbayes.results.display import Displayed
from evtbayes.results.law import Law, Lens
from evtbayes.results.summaries import summarise

if TYPE_CHECKING:
    import pymc as pm

# Symbolic mu, sigma and xi on the inner scale, at given rows of the covariates.
type ParametersAt = Callable[[np.ndarray], dict[str, Any]]


class Model(Displayed, ABC):
    """Data, likelihood and prior. A model never changes once built."""

    _noun = "value"
    _prior_widths: Sequence[float] = WIDE
    _ridged = False  # whether the likelihood levels off in some direction

    def _build(self, sample: Sample, prior: Any) -> None:
        self._assemble(sample, read_choice(prior))
        found = [*self._check_data(), *cautions.of_prior(self)]
        self.__dict__["_sample"] = replace(sample, warnings=(*sample.warnings, *found))
        for message in self._sample.warnings:
            warn(message)

    @classmethod
    def _from_parts(cls, sample: Sample, choice: Choice, widths: Sequence[float] | None = None) -> Self:
        """A model of data that have been checked before."""
        model = cls.__new__(cls)
        model._assemble(sample, choice, widths)
        return model

    _sample: Sample
    _parameters: Parameters
    _likelihood: Likelihood
    _choice: Choice

    def _assemble(self, sample: Sample, choice: Choice, widths: Sequence[float] | None = None) -> None:
        state = self.__dict__
        state.update(_sample=sample, _choice=choice, _prior_widths=widths or self._prior_widths)
        family = FAMILIES[sample.family]
        check_spread(self._exact_values, self._fewest(sum(family.free)), self._counted_noun)
        centre, scale = self._standard_units(
            inner_values(sample.values, family, family.sign or sample.direction)
        )
        state["_parameters"] = Parameters(sample, float(centre), float(scale))
        state["_likelihood"] = Likelihood(self._terms(), self._parameters.predictors)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A model cannot be changed; build a new one.")

    # What each model defines.

    @abstractmethod
    def _standard_units(self, inner: np.ndarray) -> tuple[float, float]:
        """A centre and a scale of the order of mu and sigma, however heavy the tail."""

    @abstractmethod
    def _terms(self) -> list[Terms]: ...

    @abstractmethod
    def _closed_form(self, standard: np.ndarray) -> tuple[float, float, float]:
        """A classical estimate of mu, sigma and xi from standardised values, to start from."""

    @abstractmethod
    def _lens(self, per: str, block_size: float | None = None) -> Lens:
        """How chances are read off the law: per "year", per "value", or as a yearly "count"."""

    @abstractmethod
    def _observe(self, parameters_at: ParametersAt) -> None:
        """Add the observed variables to the PyMC model in context."""

    @abstractmethod
    def _simulate(self, law: Law, rng: np.random.Generator, count: int) -> np.ndarray:
        """New data like the values, with a last axis for the `count` draws in `law`."""

    @abstractmethod
    def _title(self) -> str: ...

    def _fewest(self, parameters: int) -> int:
        return parameters + 1

    @property
    def _counts(self) -> dict[str, Count]:
        return {}

    # The data.

    @property
    def values(self) -> np.ndarray:
        """The values that are fitted, in the data's units; read-only."""
        return self._sample.values

    @property
    def notes(self) -> list[str]:
        """What was extracted from the data, in plain words."""
        return list(self._sample.notes)

    @property
    def warnings(self) -> list[str]:
        """What was left out of the data, or looks wrong in them or in the prior."""
        return list(self._sample.warnings)

    @property
    def _exact_values(self) -> np.ndarray:
        values = self._sample.values[self._sample.exact]
        return values[~np.isnan(values)]

    @property
    def _counted_noun(self) -> str:
        return self._noun if self._sample.censored is None else f"uncensored {self._noun}"

    def _check_data(self) -> list[str]:
        frame = self._parameters
        values = self._exact_values
        check_spread(values, self._fewest(len(frame)), self._counted_noun)
        return check_ties(values, frame.sign, self._can_spike) + check_codes(values)

    @property
    def _can_spike(self) -> bool:
        return self._sample.family == "gev"

    def _fitted_law(self, named: Mapping[str, np.ndarray]) -> Law:
        """The law of each value, as (values or 1, draws)."""
        return self._parameters.law(named, self._parameters.fitted_matrices(self._sample.rows))

    def _unit_terms(self) -> np.ndarray:
        """What turns each observation's log-likelihood from standardised units into the data's."""
        frame, groups = self._parameters, self._likelihood.terms
        total = np.zeros(max(group.unit.max() for group in groups) + 1)
        for group in groups:
            if group.is_density:
                log_x = frame.sign * (frame.centre + frame.scale * group.values[0]) if frame.family.log else 0
                np.add.at(total, group.unit, -np.log(frame.scale) - log_x)
        return total

    def _facts(self) -> dict[str, str]:
        sample = self._sample
        facts = {"model": self._title()}
        if sample.censored is not None:
            facts["censored"] = f"{sample.censored.sum():,}"
        facts |= {"log sigma" if name == "sigma" else name: text for name, text in sample.formulas.items()}
        return facts | {"prior": self._prior.describe()}

    def _display(self) -> tuple[dict[str, str], list[Any], list[str]]:
        return self._facts(), [], self.warnings

    # Inference.

    @cached_property
    def _prior(self) -> JointPrior:
        return JointPrior(self._choice, self._parameters, self._prior_widths, lambda: self._lens("year"))

    @cached_property
    def _start(self) -> np.ndarray:
        frame = self._parameters
        theta = np.zeros(len(frame))
        standard = frame.standardise(self._sample.values)
        location = frame.predictors.blocks[0]
        if location.stop > 1 and self._sample.threshold is None:
            # Least squares takes the trend out, which would otherwise pass for a short tail.
            slopes = frame.predictors.bases[0][:, 1:]
            theta[1 : location.stop] = standard.reshape(len(slopes), -1)[:, 0] @ slopes / len(slopes)
            standard = (standard.T - slopes @ theta[1 : location.stop]).T
        try:
            mu, sigma, xi = self._closed_form(standard)
        except (FitError, DataError):
            mu, sigma, xi = 0.0, 1.0, 0.0
        for block, value in zip(frame.predictors.blocks, (mu, np.log(sigma), max(xi, -0.6)), strict=True):
            theta[block][:1] = value
        return theta

    def _starts(self) -> Iterator[np.ndarray]:
        yield self._start
        shape = self._parameters.predictors.blocks[2]
        for xi in (0.0, 0.7, -0.3) if shape.stop > shape.start else ():
            theta = self._start.copy()
            theta[shape.start] = xi
            yield theta

    @cached_property
    def _posterior(self) -> Target:
        prior = self._prior
        return Target(
            self._likelihood, choose_chart(self._likelihood, prior.shape_range, prior.walls), prior.logp
        )

    @cached_property
    def _mode(self) -> Peak:
        """The posterior's peak and its normal approximation, in the chart's coordinates."""
        target = self._posterior
        with np.errstate(all="ignore"):
            start = target.chart.encode(self._start)
            if not self._prior.is_default and target(start[:, None])[0] == -np.inf:
                drawn = self._prior.draw(np.random.default_rng(0), 200)
                starts = np.array([target.chart.encode(theta) for theta in drawn.T]).T
                start = starts[:, np.argmax(target(starts))]
        smooth = self._prior.is_default and self._parameters.predictors.stationary
        peak = maximise(target, start, rough=smooth)
        if peak.value == -np.inf:
            raise DataError("The prior has no mass where the data can be. Is it in the data's units?")
        return peak if smooth and peak.converged else settle(target, peak)

    @cached_property
    def _vague_peak(self) -> tuple[np.ndarray, np.ndarray]:
        """theta, as a column, and its deviations under a prior that says next to nothing, even of xi."""
        twin = self._from_parts(self._sample, {}, (*self._prior_widths[:2], 2.0))
        theta, point, root = twin._posterior.theta, twin._mode.point[:, None], twin._mode.root
        return theta(point), np.linalg.norm(theta(point + root) - theta(point - root), axis=1) / 2

    @cached_property
    def _maximum(self) -> tuple[Target, Peak] | str:
        """The likelihood and its peak, or why there is none."""
        target = Target(self._likelihood, choose_chart(self._likelihood))
        failures = []
        for theta in self._starts():
            with np.errstate(all="ignore"):
                peak = maximise(target, target.chart.encode(theta))
            if peak.converged:
                return target, peak
            failures.append(peak)
        best = max(failures, key=lambda peak: peak.value)
        return cautions.why_no_maximum(self, target.theta(best.point[:, None]))

    def _quiet_mle(self) -> MLE:
        if isinstance(self._maximum, str):
            raise FitError(self._maximum)
        return MLE(self, *self._maximum)

    def mle(self) -> MLE:
        """Fit by maximum likelihood, without the prior.

        Raises
        ------
        FitError
            If the likelihood has no maximum, or none was found.
        """
        result = self._quiet_mle()
        for message in result.warnings:
            warn(message)
        return result

    def fit(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "auto",
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool | None = None,
    ) -> Fit:
        """Sample the posterior, and check the draws.

        Parameters
        ----------
        draws, chains
            Draws kept in each chain, and the number of chains.
        sampler
            `"direct"`, `"nuts"`, or `"auto"`: the direct sampler where it applies and passes its checks.
        random_seed
            The same seed gives the same draws. Without one, the fit records the seed that it drew.
        progressbar
            Whether NUTS shows its progress; by default, on a terminal.
        """
        fit = sampling.fit(self, draws, chains, sampler, random_seed, progressbar)
        for message in fit.warnings:
            warn(message)
        return fit

    def to_pymc(self) -> "pm.Model":
        """The PyMC model that NUTS samples.

        Its free variable is `coordinates`, in which the support cannot be left; the parameters are
        deterministic variables in the data's units, and the prior on them is a potential.
        """
        from evtbayes.model.graph import build

        return build(self)

    def prior_predictive(
        self, periods: Any, prob: float = 0.95, at: Any = None, draws: int = 4000, random_seed: int | None = 0
    ) -> xr.Dataset:
        """The return levels that the prior implies, with the variables of `Fit.return_level`."""
        named = self._prior_draws(np.random.default_rng(random_seed), as_count(draws, "draws", 2))
        return summarise(questions.return_level(self, periods, at), named, prob)

    def _prior_draws(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """The rate of exceedance, which has no prior of the user's, stays at its estimate."""
        fixed = {name: np.full(count, tally.estimate) for name, tally in self._counts.items()}
        return self._parameters.named(self._prior.draw(rng, count)) | fixed
