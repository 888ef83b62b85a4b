"""The maximum likelihood fit."""

from functools import cached_property
from typing import Any

import pandas as pd
import scipy
import xarray as xr

from evtbayes.answers import questions
from evtbayes.answers.estimators import ENDS, Frequentist
from evtbayes.answers.unseen import unseen_odds
from evtbayes.core import description
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.errors import DataError
from evtbayes.inference.maximum import Maximum, stacked
from evtbayes.results.answers import Answers


class MLE(Answers):
    """A maximum of the likelihood, from `model.mle()`.

    Attributes
    ----------
    loglik, aic
        In the data's units. For `Peaks` they are those of the excesses alone.
    warnings
        What to know before trusting the standard errors.

    Examples
    --------
    >>> round(eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle().loglik, 3)
    4.339
    """

    _estimator: Frequentist

    def __init__(self, model: Any, maximum: Maximum) -> None:
        self.model, self._maximum, self._estimator = model, maximum, Frequentist(maximum)
        self.loglik, self.aic, self.warnings = maximum.loglik, maximum.aic, maximum.warnings

    @cached_property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return pd.Series({name: value[0] for name, value in self._maximum.estimates.items()}, name="estimate")

    @cached_property
    def se(self) -> pd.Series:
        """Standard errors from the observed information, by name."""
        return pd.Series(self._maximum.errors(stacked), self.params.index, name="se")

    def interval(self, prob: float = 0.95, method: str = "profile") -> pd.DataFrame:
        """The parameters with their confidence intervals.

        Parameters
        ----------
        prob, method
            As for `return_level`.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`, by parameter.

        Examples
        --------
        >>> eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle().interval().loc["xi"].round(2).tolist()
        [-0.05, -0.22, 0.17]
        """
        return self._estimator.parameters(prob, method)

    def endpoint(
        self, prob: float = 0.95, at: Any = None, method: str = "profile", *, over: Any = None
    ) -> xr.Dataset:
        """The end point of the tail, which is infinite for xi >= 0.

        Parameters
        ----------
        prob, at, method, over
            As for `return_level`.

        Returns
        -------
        xr.Dataset

        Examples
        --------
        >>> eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle().endpoint()["upper"].item()
        inf
        """
        return self._estimator.answer(
            questions.endpoint(self._estimator.tail, questions.Where(at, over)), prob, method
        )

    def unseen(self, prob: float = 0.95, method: str = "profile") -> xr.Dataset:
        """For a `TruncatedSample`, the expected number of values that fell outside the bounds.

        Parameters
        ----------
        prob, method
            As for `return_level`.

        Returns
        -------
        xr.Dataset

        Examples
        --------
        >>> y = eb.datasets.portpirie()["sea_level"]
        >>> unseen = eb.TruncatedSample(y[y > 3.7], "gumbel", 3.7).mle().unseen()
        >>> bool(unseen["lower"] <= (y <= 3.7).sum() <= unseen["upper"])
        True
        """
        tail = self._estimator.tail
        found = self._maximum.intervals(
            lambda named: unseen_odds(tail, named)[0][None], prob, method, positive=True
        )
        return xr.Dataset(dict(zip(ENDS, found[:, 0], strict=True)), attrs={"prob": prob})

    def shape_test(self) -> pd.Series:
        """The likelihood-ratio test of xi = 0, or of a skew of 0.

        Returns
        -------
        Series
            `xi`, the `statistic` and its two-sided `p_value`.

        Examples
        --------
        >>> print(eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle().shape_test()["p_value"].round(2))
        0.62
        """
        if (shape := self._maximum.density.predictors.shape.prefix) not in self.params:
            raise DataError("The test of xi = 0 needs a model with one free xi, such as the GEV or the GPD.")
        nested = Maximum(PosteriorDensity(self._maximum.density.observations.with_spec(fixed_xi=0.0)))
        statistic = max(2 * (self.loglik - nested.loglik), 0.0)
        return pd.Series(
            {shape: self.params[shape], "statistic": statistic, "p_value": scipy.special.chdtrc(1, statistic)}
        )

    def _display(self) -> tuple[dict[str, str], list[pd.DataFrame], list[str]]:
        facts = {
            name: text for name, text in description.facts(self._maximum.density).items() if name != "prior"
        }
        facts["log-likelihood"] = f"{self.loglik:.3f} (AIC {self.aic:.3f})"
        return facts, [pd.concat([self.params, self.se], axis=1)], self.warnings
