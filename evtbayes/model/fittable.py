"""What every model shares, of one record or of a region."""

from typing import Any

import numpy as np

from evtbayes.answers.display import Displayed
from evtbayes.core.observations import Observations
from evtbayes.errors import warn
from evtbayes.inference.sampling import Settings
from evtbayes.results import Fit


class Fittable[F: Fit](Displayed):
    """A model that can be sampled. It never changes once built.

    Examples
    --------
    >>> eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).warnings
    []
    """

    observations: Observations

    def _fitted(self, settings: Settings) -> F:
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A model cannot be changed; build a new one.")

    @property
    def notes(self) -> list[str]:
        """What was extracted from the data, in plain words."""
        return list(self.observations.notes)

    @property
    def warnings(self) -> list[str]:
        """What was left out of the data, or looks wrong in them or in the prior. Each has a `kind`."""
        return list(self.observations.warnings)

    def fit(
        self,
        draws: int = 1000,
        chains: int = 4,
        sampler: str = "auto",
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool | None = None,
        *,
        tune: int | None = None,
        target_accept: float | None = None,
        cores: int | None = None,
    ) -> F:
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
        tune, target_accept, cores
            If NUTS runs: its steps of tuning, the acceptance rate that it aims at, and the chains run at
            once.

        Returns
        -------
        Fit

        Examples
        --------
        >>> eb.BlockMaxima(eb.datasets.portpirie()["sea_level"]).fit(random_seed=1).sampler
        'direct'
        """
        fit = self._fitted(
            Settings(draws, chains, sampler, random_seed, progressbar, tune, target_accept, cores)
        )
        for message in fit.warnings:
            warn(message)
        return fit
