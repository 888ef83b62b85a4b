"""The Bayesian fit."""

import os
from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.answers import groups
from evtbayes.answers.beside_mle import beside_mle
from evtbayes.answers.display import Compared
from evtbayes.answers.estimators import Bayesian
from evtbayes.answers.questions import Where, as_values
from evtbayes.answers.summaries import interval_of
from evtbayes.answers.unseen import unseen_odds
from evtbayes.checks import as_number, as_probability, as_seed
from evtbayes.core import description
from evtbayes.core.posterior import Posterior
from evtbayes.errors import DataError
from evtbayes.results.answers import Answers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Answers):
    """A posterior, from `model.fit()`, `eb.from_pymc`, `eb.from_draws` or `eb.load`.

    Attributes
    ----------
    sampler, sampler_reason
        `"direct"`, `"nuts"` or `"given"`, and why that one ran.
    diagnostics
        The worst `r_hat`, `ess_bulk` and `ess_tail`; `divergences` for NUTS; `acceptance` and `pareto_k`
        for the direct sampler.
    random_seed
        The seed that reproduces the draws.
    posterior
        The draws and their tail, as the plots and the report take them.

    Examples
    --------
    >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
    >>> fit.sampler, fit.warnings
    ('direct', [])
    """

    _estimator: Bayesian

    def __init__(self, model: Any, posterior: Posterior) -> None:
        self.model, self.posterior, self._estimator = model, posterior, Bayesian(posterior)
        self.sampler, self.sampler_reason = posterior.run.sampler, posterior.run.reason
        self.diagnostics, self.random_seed = posterior.run.diagnostics, posterior.run.seed
        self._compared: deque[Compared] = deque(
            maxlen=8
        )  # profile intervals are dear, so the report reuses them

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the fit. Each has a `kind`, and was raised as an `EVTWarning`."""
        return self.posterior.warnings

    @warnings.setter
    def warnings(self, messages: list[str]) -> None:
        self.posterior.warnings = messages

    @cached_property
    def idata(self) -> xr.DataTree:
        """ArviZ's `DataTree`: the posterior, the sampler's statistics, the data and draws of the prior."""
        return xr.DataTree.from_dict(groups.sampled_groups(self.posterior) | groups.prior(self.posterior))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """ArviZ's table of the parameters, unrounded.

        Parameters
        ----------
        prob
            The probability of the equal-tailed intervals.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> list(fit.summary().index)
        ['mu', 'sigma', 'xi']
        """
        import arviz_stats

        return arviz_stats.summary(self.idata, ci_prob=as_probability(prob), ci_kind="eti", round_to="none")

    def design_level(self, years: Any, risk: Any, at: Any = None, *, over: Any = None) -> xr.DataArray:
        """The level that the extreme over `years` passes with posterior predictive probability `risk`.

        Parameters
        ----------
        years, risk
            The design life and the accepted probability. A list adds a dimension.
        at
            The path of the covariates: a row for each year, or one row that holds throughout.
        over
            In place of `at`: rows that share the life equally, such as the months of one year, or of all.

        Returns
        -------
        xr.DataArray

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> round(fit.design_level(years=10, risk=0.1).item(), 1)
        4.8
        """
        return self._estimator.design_level(years, risk, Where(at, over))

    def endpoint(self, prob: float = 0.95, at: Any = None, *, over: Any = None) -> xr.Dataset:
        """The end point of the tail, which is infinite for xi >= 0.

        Parameters
        ----------
        prob, at, over
            As for `return_level`.

        Returns
        -------
        xr.Dataset
            With `prob_finite`, the posterior probability that there is an end.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> fit.endpoint()["upper"].item()
        inf
        """
        return self._estimator.endpoint(Where(at, over), prob)

    def shape_probabilities(self, negligible: float = 0.0) -> pd.Series:
        """Posterior probabilities of the sign of xi, or of the skew.

        Parameters
        ----------
        negligible
            How far from 0 a xi may be, and count as `zero`.

        Returns
        -------
        Series
            `negative`, `zero` and `positive`.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> fit.shape_probabilities(0.1).idxmax()
        'zero'
        """
        shape = self.posterior.observations.spec.free_shape
        if shape is None or shape.name not in self.posterior.scalars:
            raise DataError("The sign of xi needs a model with one free xi, such as the GEV or the GPD.")
        xi, margin = self.posterior.scalars[shape.name], abs(as_number(negligible, "negligible"))
        events = {"negative": xi < -margin, "zero": np.abs(xi) <= margin, "positive": xi > margin}
        return pd.Series({name: event.mean() for name, event in events.items()}, name="probability")

    def unseen(self, prob: float = 0.95) -> xr.Dataset:
        """For a `TruncatedSample`, the number of values that fell outside the bounds.

        Parameters
        ----------
        prob
            The probability of the interval.

        Returns
        -------
        xr.Dataset

        Examples
        --------
        >>> y = eb.datasets.portpirie()["sea_level"]
        >>> unseen = eb.TruncatedSample(y[y > 3.7], "gumbel", 3.7).fit(random_seed=1).unseen()
        >>> bool(unseen["lower"] <= (y <= 3.7).sum() <= unseen["upper"])
        True
        """
        total, squares = unseen_odds(self.posterior.tail, self.posterior.named)
        # Given the parameters the number is a sum of geometric counts: Poisson, with a gamma mean.
        rng, plain = np.random.default_rng(self.random_seed), (total > 0) & (total < 1e12) & (squares > 0)
        spread = squares[plain] / total[plain]
        total[plain] = rng.poisson(rng.gamma(total[plain] / spread, spread))
        return xr.Dataset(interval_of(np.sort(total), as_probability(prob)), attrs={"prob": prob})

    def compare_mle(
        self, periods: Any = (10, 100), prob: float = 0.95, at: Any = None, *, over: Any = None
    ) -> pd.DataFrame:
        """The parameters and return levels, beside maximum likelihood and its profile intervals.

        Parameters
        ----------
        periods, prob, at, over
            As for `return_level`.

        Returns
        -------
        DataFrame
            Where there is no MLE its columns are NaN, and a warning and `attrs["mle_error"]` say why.
            A Gumbel `TopK` of one sample also gets Weissman's `mvue`, and log-Pearson III gets `ema`, the
            estimate of Bulletin 17C.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> print(fit.compare_mle(100).loc["level_100", "mle"].round(2))
        4.69
        """
        table = beside_mle(self._estimator, periods, prob, Where(at, over))
        asked = self.posterior.tail.regression.locate(at if over is None else over).table
        self._compared.append(
            Compared(as_values(periods, "periods"), prob, asked, over is not None, table.copy())
        )
        return table

    def posterior_predictive(self, random_seed: int | np.random.Generator | None = None) -> xr.DataArray:
        """A replicate of the data for each draw; it is also added to `idata`.

        Replicates keep the covariates, threshold and truncation of the data, but are neither censored nor
        rounded.

        Parameters
        ----------
        random_seed
            By default it follows from the fit's.

        Returns
        -------
        xr.DataArray

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> fit.posterior_predictive().shape
        (4, 1000, 65)
        """
        rng = np.random.default_rng([self.random_seed, 1] if random_seed is None else as_seed(random_seed))
        return self._added("posterior_predictive", groups.posterior_predictive(self.posterior, rng))["y"]

    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each independent observation at each draw; it is also added to `idata`.

        An observation is a value, or a year of history; for `TopK` a block; for `PointProcess` a stretch of
        about a year. An average over thresholds is judged beyond the most extreme of them.

        Returns
        -------
        xr.DataArray

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> fit.log_likelihood().dims
        ('chain', 'draw', 'observation')
        """
        return self._added("log_likelihood", groups.log_likelihood(self.posterior))["y"]

    def log_prior(self) -> xr.Dataset:
        """The log-density of the prior at each draw, up to a constant; it is also added to `idata`.

        Returns
        -------
        xr.Dataset
            A term for each parameter, given those before it; for a flat or an expert's prior, one for all.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> list(fit.log_prior())
        ['mu', 'sigma', 'xi']
        """
        return self._added("log_prior", groups.log_prior(self.posterior))

    def loo_pit(self) -> xr.DataArray:
        """ArviZ's leave-one-out probability integral transform, which is uniform if the model is right.

        Unlike `az.loo_pit(fit.idata)`, it also allows for ranks, point processes and values in intervals.

        Returns
        -------
        xr.DataArray
            Shaped like the values.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> round(fit.loo_pit().mean().item(), 1)
        0.5
        """
        return groups.loo_pit(self.posterior)

    def _added(self, name: str, group: xr.Dataset) -> xr.Dataset:
        self.idata[name] = group
        return group

    # The ways out load their libraries only when used.

    def plot(self, prob: float = 0.95, at: Any = None, *, over: Any = None) -> "Figure":
        """The four usual panels: return levels, QQ, PP and density; for draws without data, the first.

        Parameters
        ----------
        prob, at, over
            As for `plots.return_level`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> len(fit.plot().axes)
        4
        """
        from evtbayes import plots

        return plots.diagnostics(self, prob=prob, at=at, over=over)

    def report(
        self,
        path: str | os.PathLike[str],
        periods: Any = (10, 50, 100),
        prob: float = 0.95,
        at: Any = None,
        title: str | None = None,
        *,
        over: Any = None,
        layers: Any = None,
        event: float | None = None,
        against: Any = None,
        families: pd.DataFrame | None = None,
    ) -> None:
        """Write one self-contained HTML page: the answer, warnings, data, model, plots and versions.

        Parameters
        ----------
        path
            The file to write. A failure leaves any old file whole.
        periods, prob, at, over
            As for `return_level`. The opening sentence is about the longest period and the last row. By
            default that is the data's latest row; where covariates vary within a year, its last whole year.
        title
            The page's heading; by default it names the data.
        layers
            Pairs of (limit, attachment), whose premiums are given with the risk measures of one claim.
        event, against
            A level, and the covariates to compare with, for an `attribution`. Covariates that `against`
            does not name keep their values. An event alone gets its return period.
        families
            The table of `eb.compare_families`, to show how much the choice of family moves the answer.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> fit.report("portpirie.html")
        """
        from evtbayes.report import write_report

        more = {"over": over, "layers": layers, "event": event, "against": against, "families": families}
        write_report(self, path, periods, prob, at, title, **more, compared=self._compared)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `eb.load` and ArviZ open.

        Parameters
        ----------
        path
            The file to write. A failure leaves any old file whole.

        Examples
        --------
        >>> fit = eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1)
        >>> fit.save("portpirie.nc")
        """
        from evtbayes.storage import write

        write(path, self.posterior, self.idata)

    def _display(self) -> tuple[dict[str, str], list[pd.DataFrame], list[str]]:
        table = self._estimator.parameters().set_axis(["median", "2.5%", "97.5%"], axis=1)
        return description.posterior_facts(self.posterior), [table], self.warnings
