"""Hosking and Wallis' (1997) regional frequency analysis: the index flood and its three checks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_floats, as_probability, plural
from evtbayes.classical import lmoments
from evtbayes.classical.intervals import Estimate
from evtbayes.classical.pwm import Parameters, gev_from_l_moments
from evtbayes.classical.samples import Seed, Values, as_numbers, unwrap
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError, FitError, warn

_RATIOS = ["l_cv", "l_skewness", "l_kurtosis"]


@dataclass(frozen=True)
class IndexFlood:
    """The result of `index_flood`.

    Attributes
    ----------
    growth
        The GEV of a maximum over its station's mean.
    ratios
        The regional `l_cv`, `l_skewness` and `l_kurtosis`: the stations', weighted by their years.
    stations
        For each station: `years`, `mean` (its index flood), those three ratios, and `discordancy`, which
        needs five stations.
    discordant
        The stations whose discordancy passes Hosking and Wallis' critical value, 3 from 15 stations up.
        Most large regions have some by chance, so not all of them get a warning.
    heterogeneity
        `H1`, `H2` and `H3`. Under 1 is acceptably homogeneous, and 2 or more definitely not.
    goodness_of_fit
        Z for `glo`, `gev`, `gno`, `pe3` and `gpa`. A law is acceptable within 1.64 of 0.
    correlation
        The mean correlation of two stations' maxima. H and Z take it to be 0.

    Examples
    --------
    >>> maxima = np.random.default_rng(1).gumbel(50, 10, (40, 8))
    >>> eb.classical.index_flood(maxima, random_seed=1).stations.shape
    (8, 6)
    """

    growth: Parameters
    ratios: pd.Series
    stations: pd.DataFrame = field(repr=False)
    discordant: list
    heterogeneity: pd.Series
    goodness_of_fit: pd.Series
    correlation: float
    _observed: np.ndarray = field(repr=False)

    def growth_curve(self, periods: ArrayLike) -> Values:
        """The return level of a station whose mean is 1.

        Parameters
        ----------
        periods
            Return periods in years, above 1.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> maxima = np.random.default_rng(1).gumbel(50, 10, (40, 8))
        >>> round(eb.classical.index_flood(maxima, random_seed=1).growth_curve(100), 1)
        1.7
        """
        return unwrap(_level(self.growth, _variate(periods)))

    def growth_interval(
        self, periods: ArrayLike, prob: float = 0.95, *, simulations: int = 1000, random_seed: Seed = None
    ) -> Estimate:
        """`growth_curve` with error bounds, from homogeneous regions simulated with this one's `correlation`.

        Parameters
        ----------
        periods
            Return periods in years, above 1.
        prob
            The confidence level.
        simulations, random_seed
            How many regions to simulate, and from what seed.

        Returns
        -------
        Estimate
            Its `se` is the root mean squared error.

        Examples
        --------
        >>> maxima = np.random.default_rng(1).gumbel(50, 10, (40, 8))
        >>> found = eb.classical.index_flood(maxima, random_seed=1).growth_interval(100, random_seed=1)
        >>> round(found.lower, 1), round(found.upper, 1)
        (1.6, 1.8)
        """
        t, miss = _variate(periods), (1 - as_probability(prob)) / 2
        rng, count = np.random.default_rng(random_seed), as_count(simulations, "simulations", 100)
        shared = float(np.clip(np.nan_to_num(self.correlation), 0, 1))
        storms = np.sqrt(shared) * rng.normal(size=(count, len(self._observed)))
        scores = (
            storms[:, seen] + np.sqrt(1 - shared) * rng.normal(size=(count, seen.sum()))
            for seen in self._observed.T
        )
        ratios = _ratios(_level(self.growth, -np.log(-scipy.special.log_ndtr(z))) for z in scores)
        regional = np.average(ratios, axis=0, weights=self.stations["years"])
        estimate = _level(self.growth, t)
        errors = np.array([_level(gev_from_l_moments(1, *pair), t) for pair in regional[:2].T]) / estimate
        lower, upper = np.sort(estimate / np.quantile(errors, [miss, 1 - miss], axis=0), axis=0)
        rmse = np.abs(estimate) * np.sqrt(np.mean((errors - 1) ** 2, axis=0))
        return Estimate(unwrap(estimate), unwrap(lower), unwrap(upper), prob, unwrap(rmse))

    def return_level(self, periods: ArrayLike) -> pd.DataFrame:
        """Each station's mean times the growth curve.

        Parameters
        ----------
        periods
            Return periods in years, above 1.

        Returns
        -------
        pandas.DataFrame
            Stations by periods.

        Examples
        --------
        >>> maxima = np.random.default_rng(1).gumbel(50, 10, (40, 8))
        >>> eb.classical.index_flood(maxima, random_seed=1).return_level([10, 100]).shape
        (8, 2)
        """
        levels = np.outer(self.stations["mean"], self.growth_curve(periods))
        return pd.DataFrame(levels, self.stations.index, pd.Index(np.ravel(periods), name="period"))


def index_flood(maxima: Any, *, simulations: int = 1000, random_seed: Seed = None) -> IndexFlood:
    """Fit one GEV, by L-moments, to stations whose maxima differ only by a factor; and check that they do.

    Warns of a heterogeneous region, and of a station more discordant than chance explains among so many.

    Parameters
    ----------
    maxima
        A DataFrame of annual maxima, years by stations, with NaN for gaps. It needs two stations, each with
        five values, and none negative.
    simulations, random_seed
        How many homogeneous regions to simulate for H and Z, and from what seed.

    Returns
    -------
    IndexFlood

    Examples
    --------
    >>> maxima = np.random.default_rng(1).gumbel(50, 10, (40, 8))
    >>> region = eb.classical.index_flood(maxima, random_seed=1)
    >>> round(region.growth.mu, 1), bool(region.heterogeneity["H1"] < 1)
    (0.9, True)
    """
    table, count = _checked(maxima), as_count(simulations, "simulations", 100)
    years, ratios = table.count().to_numpy(), _ratios(column.dropna() for _, column in table.items())
    l_cv, skewness, kurtosis = regional = np.average(ratios, axis=0, weights=years)
    if abs(skewness) > lmoments.MOST_SKEWNESS:
        raise FitError(
            f"The regional L-skewness is {skewness:.2f}: a few values dwarf the rest. Check them for errors."
        )
    rng, shapes = np.random.default_rng(random_seed), lmoments.kappa_shapes(skewness, kurtosis)
    loc, scale = lmoments.unit_mean(l_cv, *shapes)
    simulated = _ratios(
        loc + scale * lmoments.kappa_quantile(-rng.exponential(size=(count, n)), *shapes) for n in years
    )
    spreads, kurtoses = _spreads(simulated, years), np.average(simulated[:, 2], axis=0, weights=years)
    heterogeneity = (_spreads(ratios, years) - spreads.mean(axis=1)) / spreads.std(axis=1, ddof=1)
    unbiased = 2 * kurtosis - kurtoses.mean()
    z = {
        name: (lmoments.matched(name, skewness)[1] - unbiased) / kurtoses.std(ddof=1)
        for name in lmoments.FAMILIES
    }
    stations = pd.DataFrame(
        {"years": years, "mean": table.mean(), **dict(zip(_RATIOS, ratios.T, strict=True))}
    )
    stations["discordancy"] = discordancy = pd.Series(_discordancy(ratios), table.columns)
    _warn_of_misfits(discordancy, _discordancy(simulated), heterogeneity[0])
    pairs = table.corr(min_periods=5).to_numpy()[np.triu_indices(years.size, 1)]
    return IndexFlood(
        growth=gev_from_l_moments(1.0, float(l_cv), float(skewness)),
        ratios=pd.Series(regional, _RATIOS),
        stations=stations,
        discordant=table.columns[discordancy > _critical(years.size)].tolist(),
        heterogeneity=pd.Series(heterogeneity, ["H1", "H2", "H3"]),
        goodness_of_fit=pd.Series(z),
        correlation=float(pd.Series(pairs).mean()),
        _observed=table.notna().to_numpy(),
    )


def _checked(maxima: Any) -> pd.DataFrame:
    values = as_floats(maxima, "maxima")
    if values.ndim != 2 or values.shape[1] < 2:
        raise DataError(f"maxima must be years by stations, at least two of them, not shape {values.shape}.")
    table = pd.DataFrame(values, columns=getattr(maxima, "columns", None)).rename_axis(columns="station")
    if table.columns.has_duplicates:
        raise DataError(f"Two stations are named {table.columns[table.columns.duplicated()][0]}; rename one.")
    for name, column in table.items():
        steps = column.diff()[1:]
        if str(name).lower() == "year" or (steps.size > 4 and (steps == 1).all()):
            raise DataError(f"Column {name!r} holds years, not maxima; give maxima.set_index({name!r}).")
        if column.count() < 5:
            raise DataError(f"Station {name} has {plural(column.count(), 'value')}, and needs 5; drop it.")
        if column.min() < 0:
            raise DataError(
                f"Station {name} has a negative value ({column.min():g}). The index flood divides by the "
                "mean, so it needs amounts with a true zero; give NaN for missing values."
            )
        if column.min() == column.max():
            raise DataError(f"All the values of station {name} are equal ({column.min():g}); drop it.")
    return table


def _ratios(records: Iterable[Any]) -> np.ndarray:
    """Stations by the three ratios, and by simulations where a record has a row for each."""
    moments = np.array([scipy.stats.lmoment(np.asarray(record), axis=-1) for record in records])
    moments[:, 1] /= moments[:, 0]
    return moments[:, 1:]


def _spreads(ratios: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The scatter of the stations' ratios, as H1, H2 and H3 measure it."""
    l_cv, skewness, kurtosis = np.moveaxis(ratios - np.average(ratios, axis=0, weights=years), 1, 0)
    first, *others = np.average(
        [l_cv**2, np.hypot(l_cv, skewness), np.hypot(skewness, kurtosis)], axis=1, weights=years
    )
    return np.array([np.sqrt(first), *others])


def _discordancy(ratios: np.ndarray) -> np.ndarray:
    """By stations, after the simulations if there are any."""
    count, centred = len(ratios), (ratios - ratios.mean(axis=0)).T
    inverse = np.linalg.pinv(centred @ centred.mT + 1e-20 * np.eye(3), hermitian=True)
    return (count / 3 if count > 4 else np.nan) * np.sum(inverse @ centred * centred, axis=-2)


def _critical(count: int) -> float:
    """The discordancy that one of so many stations passes one time in ten, were the ratios normal."""
    return min((count - 1) / 3 * scipy.special.betainccinv(1.5, (count - 4) / 2, 0.1 / count), 3)


def _warn_of_misfits(discordancy: pd.Series, simulated: np.ndarray, heterogeneity: float) -> None:
    # Most sound regions of 30 stations have one past the critical value, and short records most often.
    usual = simulated.mean(axis=0)
    limits = np.maximum(usual * np.quantile((simulated / usual).max(axis=1), 0.98), _critical(usual.size))
    if (odd := discordancy[discordancy > limits]).size:
        names = ", ".join(f"{name} (D = {value:.1f})" for name, value in odd.items())
        warn(
            f"Discordant with the region: station {names}. Check the record for errors, "
            "and leave it out if its site differs in kind.",
            "discordant",
        )
    # Up to one sound region in ten passes the usual limit of 2.
    if heterogeneity >= 3:
        warn(
            f"The region is heterogeneous (H1 = {heterogeneity:.1f}): one growth curve does not fit all its "
            "stations. Split it, or use eb.Regional, which lets them differ.",
            "heterogeneous",
        )


def _variate(periods: ArrayLike) -> np.ndarray:
    years = as_numbers(periods, "periods")
    if years.min() <= 1:
        raise DataError(f"A return period must be more than 1 year, not {years.min():g}.")
    return -np.log(-np.log1p(-1 / years))


def _level(gev: Parameters, t: np.ndarray) -> np.ndarray:
    return gev.mu + gev.sigma * expand(t, gev.xi)
