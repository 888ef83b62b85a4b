"""The Bayesian fit."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes._version import __version__
from evtbayes.checks import as_count, as_number, as_probability
from evtbayes.errors import DataError, FitError, warn
from evtbayes.results import comparison, questions
from evtbayes.results.answers import Answers
from evtbayes.results.mle import unseen_of
from evtbayes.results.questions import Question, Setting
from evtbayes.results.summaries import interval_of, summarise, summary_arrays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evtbayes.model.base import Model


@dataclass(frozen=True)
class Trace:
    """What a sampler gave. The arrays are (chains, draws)."""

    posterior: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    sampler: str
    reason: str
    seed: int
    diagnostics: dict[str, float]
    versions: dict[str, str] = field(
        default_factory=lambda: {"evtbayes": __version__, "numpy": np.__version__}
    )


class Fit(Answers):
    """A posterior, from `model.fit()` or `eb.load`.

    Attributes
    ----------
    model
        The model that was fitted.
    warnings
        What to know before trusting the fit; each was also raised as an `EVTWarning`.
    sampler, sampler_reason
        `"direct"` or `"nuts"`, and why that one ran.
    diagnostics
        The worst `r_hat`, `ess_bulk` and `ess_tail`; `divergences` for NUTS; `acceptance` and `pareto_k`
        for the direct sampler.
    random_seed
        The seed that reproduces the draws.
    """

    def __init__(self, model: "Model", trace: Trace, warnings: list[str]) -> None:
        self.model, self._trace, self.warnings = model, trace, warnings
        self.sampler, self.sampler_reason = trace.sampler, trace.reason
        self.diagnostics, self.random_seed = trace.diagnostics, trace.seed
        self._named = {name: draws.ravel() for name, draws in trace.posterior.items()}
        self._shape = next(iter(trace.posterior.values())).shape

    def _by_draw(self, arrays: dict[str, np.ndarray]) -> xr.Dataset:
        """Label arrays that start with (chains, draws)."""
        dims = ("chain", "draw", "observation", "rank")
        variables = {name: (dims[: array.ndim], array) for name, array in arrays.items()}
        return xr.Dataset(
            variables, {dim: np.arange(size) for dim, size in zip(dims, self._shape, strict=False)}
        )

    @cached_property
    def idata(self) -> xr.DataTree:
        """ArviZ's `DataTree`: the posterior in the data's units, the sampler's statistics and the data."""
        values = self.model.values
        posterior = self._by_draw(self._trace.posterior)
        posterior.attrs = {"sampler": self.sampler, "sampler_reason": self.sampler_reason}
        observed = xr.Dataset({"y": (("observation", "rank")[: values.ndim], values.copy())})
        groups = {
            "posterior": posterior,
            "sample_stats": self._by_draw(self._trace.stats),
            "observed_data": observed,
        }
        return xr.DataTree.from_dict(groups)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """ArviZ's table of the parameters, unrounded, with equal-tailed intervals."""
        import arviz_stats

        return arviz_stats.summary(self.idata, ci_prob=as_probability(prob), ci_kind="eti", round_to="none")

    def _parameter_table(self, prob: float = 0.95) -> pd.DataFrame:
        ordered = np.sort(list(self._named.values()))
        return pd.DataFrame(interval_of(ordered, as_probability(prob)), list(self._named))

    def _answer(self, question: Question, prob: float, method: str | None) -> xr.Dataset:
        _refuse(method)
        return summarise(question, self._named, prob)

    def _price(self, question: Question, prob: float, method: str | None) -> xr.Dataset:
        _refuse(method)
        arrays = summary_arrays(question, self._named, prob)
        try:
            arrays["mle"] = self.model._quiet_mle()._value(question)
        except FitError as error:
            arrays["mle"] = np.full((1, 1), np.nan)
            warn(str(error))
        if (infinite := arrays["prob_infinite"].max()) > 0.01:
            warn(
                f"With posterior probability {infinite:.1%} this mean is infinite: "
                "the tail is too heavy (xi >= 1)."
            )
        return question.dataset(arrays).assign_attrs(prob=prob)

    def design_level(self, years: Any, risk: Any, at: Any = None) -> xr.DataArray:
        """The level that the extreme over `years` passes with posterior predictive probability `risk`.

        Parameters
        ----------
        years, risk
            The design life and the accepted probability. A list adds a dimension.
        at
            The path of the covariates: a row for each year, or one row that holds throughout.
        """
        lives, risks = questions.as_values(years, "years"), questions.as_values(risk, "risk")
        setting = Setting.of(self.model, "year", at)
        if setting.at is not None and len(setting.at) > 1 and (lives != len(setting.at)).any():
            raise DataError(
                f"at has {len(setting.at)} rows; give one for each of the {lives[0]:g} years, or one for all."
            )
        with np.errstate(all="ignore"):
            levels = [
                [
                    questions.design_level(
                        setting,
                        self._named,
                        as_number(life, "years", positive=True),
                        as_probability(chance, "risk"),
                    )
                    for chance in risks.tolist()
                ]
                for life in lives.tolist()
            ]
        units = {"units": self.model._sample.units} if self.model._sample.units else {}
        result = xr.DataArray(levels, [("years", lives), ("risk", risks)], name="design_level", attrs=units)
        return result.isel(
            {dim: 0 for dim, given in (("years", years), ("risk", risk)) if np.ndim(given) == 0}
        )

    def endpoint(self, prob: float = 0.95, at: Any = None) -> xr.Dataset:
        """The end point of the tail, infinite for xi >= 0, and `prob_finite`, the chance that it is not."""
        question = questions.endpoint(self.model, at)
        arrays = summary_arrays(question, self._named, prob)
        arrays["prob_finite"] = 1 - arrays.pop("prob_infinite")
        return question.dataset(arrays).assign_attrs(prob=prob)

    def shape_probabilities(self, negligible: float = 0.0) -> pd.Series:
        """Posterior probabilities that xi is `negative`, `zero` (within `negligible` of it) or `positive`."""
        if "xi" not in self._named:
            raise DataError("The sign of xi needs a model with one free xi: the GEV or the GPD.")
        xi, margin = self._named["xi"], abs(as_number(negligible, "negligible"))
        events = {"negative": xi < -margin, "zero": np.abs(xi) <= margin, "positive": xi > margin}
        return pd.Series({name: event.mean() for name, event in events.items()}, name="probability")

    def unseen(self, prob: float = 0.95) -> xr.Dataset:
        """For a `TruncatedSample`, the number of values that fell outside the bounds, with its interval."""
        total, squares = unseen_of(self.model)(self._named)
        # Given the parameters the number is a sum of geometric counts: Poisson, with a gamma mean.
        rng, plain = np.random.default_rng(self.random_seed), (total > 0) & (total < 1e12) & (squares > 0)
        spread = squares[plain] / total[plain]
        total[plain] = rng.poisson(rng.gamma(total[plain] / spread, spread))
        return xr.Dataset(interval_of(np.sort(total), as_probability(prob)), attrs={"prob": prob})

    def compare_mle(self, periods: Any = (10, 100), prob: float = 0.95, at: Any = None) -> pd.DataFrame:
        """The parameters and return levels, beside maximum likelihood and its profile intervals.

        Where there is no MLE its columns are NaN, and a warning and `attrs["mle_error"]` say why.
        A Gumbel `TopK` of one sample also gets Weissman's `mvue`.
        """
        return comparison.beside_mle(self, periods, prob, at)

    def posterior_predictive(self, random_seed: int | None = None) -> xr.DataArray:
        """A replicate of the data for each draw; it is also added to `idata`.

        Replicates keep the covariates, threshold and truncation of the data, but are not censored.
        """
        rng = np.random.default_rng(
            [self.random_seed, 1] if random_seed is None else as_count(random_seed, "random_seed", 0)
        )
        with np.errstate(all="ignore"):
            replicates = self.model._simulate(
                self.model._fitted_law(self._named), rng, int(np.prod(self._shape))
            )
        return self._add_group("posterior_predictive", replicates)

    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each independent observation at each draw; it is also added to `idata`.

        An observation is a value; for `TopK` a block; for `PointProcess` a stretch of about a year.
        """
        model = self.model
        with np.errstate(all="ignore"):
            pointwise = model._likelihood.pointwise(list(model._parameters.theta(self._named)))
        return self._add_group("log_likelihood", pointwise + model._unit_terms()[:, None])

    def _add_group(self, group: str, array: np.ndarray) -> xr.DataArray:
        self.idata[group] = self._by_draw(
            {"y": np.moveaxis(array, -1, 0).reshape(*self._shape, *array.shape[:-1])}
        )
        return self.idata[group].dataset["y"]

    # The ways out live in higher layers, and load their libraries only when used.

    def plot(self, prob: float = 0.95, at: Any = None) -> "Figure":
        """The four usual panels: return levels, QQ, PP and density."""
        from evtbayes import plots

        return plots.diagnostics(self, prob=prob, at=at)

    def report(
        self,
        path: str | os.PathLike[str],
        periods: Any = (10, 50, 100),
        prob: float = 0.95,
        at: Any = None,
        title: str | None = None,
    ) -> None:
        """Write one self-contained HTML page: the answer, warnings, data, model, plots and versions."""
        from evtbayes.report import write_report

        write_report(self, path, periods=periods, prob=prob, at=at, title=title)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `eb.load` and ArviZ open. A failure leaves any old file whole."""
        from evtbayes.model.storage import save

        save(self, path)

    def _display(self) -> tuple[dict[str, str], list[pd.DataFrame], list[str]]:
        found = self.diagnostics
        run = f"{self.sampler}, {self._shape[0]} x {self._shape[1]:,} draws"
        facts = self.model._facts() | {
            "sampler": f"{run}, R-hat {found['r_hat']:.3f}, ESS {found['ess_bulk']:,.0f}"
        }
        table = self._parameter_table().set_axis(["median", "2.5%", "97.5%"], axis=1)
        return facts, [table], self.warnings


def _refuse(method: str | None) -> None:
    if method is not None:
        raise DataError("method= chooses among an MLE's intervals; a Fit's come from the posterior.")
