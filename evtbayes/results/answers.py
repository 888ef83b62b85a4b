"""The questions that a posterior and a maximum likelihood fit both answer."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import xarray as xr

from evtbayes.results import questions, risk
from evtbayes.results.display import Displayed
from evtbayes.results.questions import Question

if TYPE_CHECKING:
    from evtbayes.model.base import Model


class Answers(Displayed, ABC):
    """Each answer is an `xr.Dataset` with `estimate`, `lower` and `upper`.

    The methods share these arguments:

    - `prob`: the probability, or confidence, of the interval.
    - `at`: a DataFrame or dict of covariates, which adds the dimension `at`.
    - `method`: for an `MLE` only, `"profile"` (the default) or `"delta"`.
    - `block_size`: for maxima and top-k, the number of observations in a block, unless the model has it.
    """

    model: "Model"

    @abstractmethod
    def _answer(self, question: Question, prob: float, method: str | None) -> xr.Dataset: ...

    def _price(self, question: Question, prob: float, method: str | None) -> xr.Dataset:
        return self._answer(question, prob, method)

    def return_level(
        self, periods: Any, prob: float = 0.95, at: Any = None, method: str | None = None
    ) -> xr.Dataset:
        """The level passed by a year's extreme with probability 1 / T; for `Peaks`, once in T years.

        A `Fit` gives the posterior median, an equal-tailed interval, and the `predictive` level, at which
        the posterior mean of that probability or rate is 1 / T.
        """
        return self._answer(questions.return_level(self.model, periods, at), prob, method)

    def return_period(
        self, levels: Any, prob: float = 0.95, at: Any = None, method: str | None = None
    ) -> xr.Dataset:
        """The inverse of `return_level`; infinite beyond an end point."""
        return self._answer(questions.return_period(self.model, levels, at), prob, method)

    def quantile(
        self,
        p: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
    ) -> xr.Dataset:
        """The level that one observation stays below with probability `p`: near 0 for the lower tail."""
        return self._answer(questions.quantile(self.model, p, at, block_size), prob, method)

    def exceedance_probability(
        self,
        levels: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
    ) -> xr.Dataset:
        """The probability that one observation passes each level; for the lower tail, falls below it."""
        return self._answer(
            questions.exceedance_probability(self.model, levels, at, block_size), prob, method
        )

    def value_at_risk(
        self,
        p: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
    ) -> xr.Dataset:
        """`quantile`, as a risk measure.

        For every risk measure a `Fit` adds `mle`, the value at the maximum likelihood estimate, and
        `prob_infinite`, the posterior probability that the measure is infinite because xi >= 1.
        """
        return self._price(questions.quantile(self.model, p, at, block_size), prob, method)

    def expected_shortfall(
        self,
        p: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
    ) -> xr.Dataset:
        """The mean of one observation, given that it is beyond its `p`-quantile (the CTE)."""
        return self._price(risk.expected_shortfall(self.model, p, at, block_size), prob, method)

    def mean_excess(
        self,
        levels: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
    ) -> xr.Dataset:
        """The mean distance by which one observation passes each level, given that it does."""
        return self._price(risk.mean_excess(self.model, levels, at, block_size), prob, method)

    def layer_premium(
        self,
        limit: float,
        attachment: Any,
        per: str = "claim",
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
    ) -> xr.Dataset:
        """The pure premium of the layer `limit` in excess of `attachment`, per `"claim"` or per `"year"`.

        For a finite limit, a `Fit`'s `predictive` is the posterior mean: the premium to charge.
        """
        return self._price(
            risk.layer_premium(self.model, limit, attachment, per, at, block_size), prob, method
        )

    def largest_claims(
        self, k: Any, prob: float = 0.95, at: Any = None, method: str | None = None
    ) -> xr.Dataset:
        """The pure premium of a cover that pays a year's `k` largest claims."""
        return self._price(risk.cover(self.model, k, at, ecomor=False), prob, method)

    def ecomor(self, k: Any, prob: float = 0.95, at: Any = None, method: str | None = None) -> xr.Dataset:
        """The pure premium of ECOMOR, which pays what a year's claims exceed its `k`-th largest by."""
        return self._price(risk.cover(self.model, k, at, ecomor=True), prob, method)
