"""The questions that a posterior and a maximum likelihood fit both answer."""

from functools import partial
from typing import Any

import xarray as xr

from evtbayes.answers import questions, risk
from evtbayes.answers.attribution import Attribution
from evtbayes.answers.display import Displayed
from evtbayes.answers.estimators import Bayesian, Frequentist
from evtbayes.answers.questions import Where


class Answers(Displayed):
    """What `Fit` and `MLE` share. Each answer is an `xr.Dataset` with `estimate`, `lower` and `upper`.

    Attributes
    ----------
    model
        The model that was fitted; None for a fit from given draws.

    Examples
    --------
    >>> model = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"])
    >>> results = model.fit(random_seed=1), model.mle()
    >>> [round(result.return_level(10)["estimate"].item(), 1) for result in results]
    [4.3, 4.3]
    """

    model: Any
    _estimator: Bayesian | Frequentist

    def return_level(
        self, periods: Any, prob: float = 0.95, at: Any = None, method: str | None = None, *, over: Any = None
    ) -> xr.Dataset:
        """The level passed by a year's extreme with probability 1 / T; for `Peaks`, once in T years.

        Parameters
        ----------
        periods
            The return periods T.
        prob
            The probability, or confidence, of the interval.
        at
            A DataFrame or dict of covariates. Each row gets an answer, along the dimension `at`.
        method
            For an `MLE` only: `"profile"` (the default) or `"delta"`.
        over
            In place of `at`: the answer for a year that is made of these rows in equal shares.

        Returns
        -------
        xr.Dataset
            Over `period`. A `Fit` gives the posterior median, an equal-tailed interval, and the `predictive`
            level, at which the posterior mean of that probability or rate is 1 / T.

        Examples
        --------
        >>> mle = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle()
        >>> mle.return_level([10, 100])["estimate"].round(2).values
        array([4.3 , 4.69])
        """
        return self._estimator.ask(
            partial(questions.return_level, where=Where(at, over)), periods, prob, method
        )

    def return_period(
        self, levels: Any, prob: float = 0.95, at: Any = None, method: str | None = None, *, over: Any = None
    ) -> xr.Dataset:
        """The inverse of `return_level`; infinite beyond an end point.

        Parameters
        ----------
        levels
            In the data's units.
        prob, at, method, over
            As for `return_level`.

        Returns
        -------
        xr.Dataset
            Over `level`.

        Examples
        --------
        >>> mle = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle()
        >>> round(mle.return_period(4.69)["estimate"].item())
        101
        """
        return self._estimator.ask(
            partial(questions.return_period, where=Where(at, over)), levels, prob, method
        )

    def quantile(
        self,
        p: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
        *,
        over: Any = None,
    ) -> xr.Dataset:
        """The level that one observation stays below with probability `p`.

        Parameters
        ----------
        p
            Probabilities: near 1 for the upper tail, and near 0 for the lower.
        prob, at, method, over
            As for `return_level`.
        block_size
            For maxima and top-k, the number of observations in a block, unless the model has it.

        Returns
        -------
        xr.Dataset
            Over `p`.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.quantile(0.99)["estimate"].item(), 1)
        27.3
        """
        ask = partial(questions.quantile, where=Where(at, over, block_size))
        return self._estimator.per_value().ask(ask, p, prob, method)

    def exceedance_probability(
        self,
        levels: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
        *,
        over: Any = None,
        per: str = "value",
    ) -> xr.Dataset:
        """The probability of passing each level; for the lower tail, of falling below it.

        Parameters
        ----------
        levels
            In the data's units.
        per
            `"value"` for one observation, or `"year"` for the annual exceedance probability.
        prob, at, method, over
            As for `return_level`.
        block_size
            As for `quantile`.

        Returns
        -------
        xr.Dataset
            Over `level`. A `Fit` adds the posterior mean, as `predictive`.

        Examples
        --------
        >>> mle = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).mle()
        >>> round(mle.exceedance_probability(4.69, per="year")["estimate"].item(), 3)
        0.01
        """
        source = self._estimator.per_value() if per == "value" else self._estimator
        ask = partial(questions.exceedance_probability, per=per, where=Where(at, over, block_size))
        return source.ask(ask, levels, prob, method)

    def value_at_risk(
        self,
        p: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
        *,
        over: Any = None,
    ) -> xr.Dataset:
        """`quantile`, as a risk measure.

        Parameters
        ----------
        p
            As for `quantile`.
        prob, at, method, over
            As for `return_level`.
        block_size
            As for `quantile`.

        Returns
        -------
        xr.Dataset
            Over `p`. A `Fit` adds `mle`, the value at the maximum likelihood estimate, and `prob_infinite`,
            the posterior probability that the measure is infinite because xi >= 1.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.value_at_risk(0.99)["estimate"].item(), 1)
        27.3
        """
        ask = partial(questions.quantile, where=Where(at, over, block_size))
        return self._estimator.per_value().ask(ask, p, prob, method, priced=True)

    def expected_shortfall(
        self,
        p: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
        *,
        over: Any = None,
    ) -> xr.Dataset:
        """The mean of one observation, given that it is beyond its `p`-quantile (the CTE).

        Parameters
        ----------
        p
            As for `quantile`.
        prob, at, method, over
            As for `return_level`.
        block_size
            As for `quantile`.

        Returns
        -------
        xr.Dataset
            Over `p`, with the variables of `value_at_risk`.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.expected_shortfall(0.99)["estimate"].item())
        58
        """
        ask = partial(risk.expected_shortfall, where=Where(at, over, block_size))
        return self._estimator.per_value().ask(ask, p, prob, method, priced=True)

    def mean_excess(
        self,
        levels: Any,
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
        *,
        over: Any = None,
    ) -> xr.Dataset:
        """The mean distance by which one observation passes each level, given that it does.

        Parameters
        ----------
        levels
            In the data's units.
        prob, at, method, over
            As for `return_level`.
        block_size
            As for `quantile`.

        Returns
        -------
        xr.Dataset
            Over `level`, with the variables of `value_at_risk`.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.mean_excess(20)["estimate"].item())
        24
        """
        ask = partial(risk.mean_excess, where=Where(at, over, block_size))
        return self._estimator.per_value().ask(ask, levels, prob, method, priced=True)

    def layer_premium(
        self,
        limit: Any,
        attachment: Any,
        per: str = "claim",
        prob: float = 0.95,
        at: Any = None,
        method: str | None = None,
        block_size: float | None = None,
        *,
        over: Any = None,
    ) -> xr.Dataset:
        """The pure premium of the layer `limit` in excess of `attachment`.

        Parameters
        ----------
        limit, attachment
            The width of the layer, which may be `inf`, and where it starts. A list adds a dimension.
        per
            `"claim"` or `"year"`.
        prob, at, method, over
            As for `return_level`.
        block_size
            As for `quantile`.

        Returns
        -------
        xr.Dataset
            Over `attachment`, with the variables of `value_at_risk`. For a finite limit, a `Fit`'s
            `predictive` is the posterior mean: the premium to charge.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.layer_premium(150, 50, per="year")["estimate"].item())
        26
        """
        source = self._estimator.per_value() if per == "claim" else self._estimator
        limits = risk.as_limits(limit)
        ask = partial(risk.layer_premium, per=per, where=Where(at, over, block_size))
        layers = [
            source.ask(partial(ask, width=width), attachment, prob, method, priced=True)
            for width in limits.ravel().tolist()
        ]
        if not limits.ndim:
            return layers[0]
        if any("predictive" in layer for layer in layers):  # an unlimited layer has none
            layers = [
                layer.assign(predictive=layer.get("predictive", layer["estimate"] * float("nan")))
                for layer in layers
            ]
        return xr.concat(layers, "limit", data_vars="all").assign_coords(limit=limits)

    def largest_claims(
        self, k: Any, prob: float = 0.95, at: Any = None, method: str | None = None, *, over: Any = None
    ) -> xr.Dataset:
        """The pure premium of a cover that pays a year's `k` largest claims.

        Parameters
        ----------
        k
            Whole numbers, within the ranks that the model has seen.
        prob, at, method, over
            As for `return_level`.

        Returns
        -------
        xr.Dataset
            Over `k`, with the variables of `value_at_risk`.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.largest_claims(3)["estimate"].item())
        133
        """
        ask = partial(risk.cover, where=Where(at, over), ecomor=False)
        return self._estimator.ask(ask, k, prob, method, priced=True)

    def ecomor(
        self, k: Any, prob: float = 0.95, at: Any = None, method: str | None = None, *, over: Any = None
    ) -> xr.Dataset:
        """The pure premium of ECOMOR, which pays what a year's claims exceed its `k`-th largest by.

        Parameters
        ----------
        k
            As for `largest_claims`, from 2.
        prob, at, method, over
            As for `return_level`.

        Returns
        -------
        xr.Dataset
            Over `k`, with the variables of `value_at_risk`.

        Examples
        --------
        >>> mle = eb.Peaks(eb.datasets.danish()["loss"], 10, years=11).mle()
        >>> round(mle.ecomor(3)["estimate"].item())
        58
        """
        ask = partial(risk.cover, where=Where(at, over), ecomor=True)
        return self._estimator.ask(ask, k, prob, method, priced=True)

    def attribution(
        self, level: float, at: Any, against: Any, prob: float = 0.95, method: str | None = None
    ) -> xr.Dataset:
        """How much likelier, and how much larger, an event is under `at` than under `against`.

        Parameters
        ----------
        level
            The size of the event.
        at, against
            The factual and the counterfactual covariates: one row each, or the rows of a year's seasons.
        prob, method
            As for `return_level`.

        Returns
        -------
        xr.Dataset
            Over `quantity`: `period_at`, `period_against`, `probability_ratio`, `change` (of the level with
            the event's period under `at`) and `relative_change` (a fraction of that level under `against`). A
            `Fit` adds `prob_infinite`, and `prob_undefined` for an event beyond both end points; the estimate
            and interval are those of the draws in which a quantity is defined.

        Examples
        --------
        >>> mle = eb.BlockMaxima(eb.datasets.venice().set_index("year")["r1"], mu="1 + year").mle()
        >>> found = mle.attribution(150, at={"year": 1981}, against={"year": 1931})
        >>> round(found["estimate"].sel(quantity="change").item())
        28
        """
        source = self._estimator.for_event(level, at)
        return source.attribution(Attribution.of(source.tail, level, at, against), prob, method)
