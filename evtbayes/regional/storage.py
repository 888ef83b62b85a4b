"""Opening a saved fit of any kind. It is here because a region is the highest thing that a file may hold."""

import os
from dataclasses import replace

from evtbayes.model.storage import restore
from evtbayes.regional import encoding
from evtbayes.regional.fit import RegionalFit
from evtbayes.regional.model import Regional
from evtbayes.regional.sampling import RegionalPosterior
from evtbayes.results import Fit
from evtbayes.storage import read


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is run as code.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Fit
        A `RegionalFit` for a region.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a newer version.

    Examples
    --------
    >>> eb.Regional(np.random.default_rng(1).gumbel(50, 10, (40, 6))).fit(random_seed=1).save("region.nc")
    >>> type(eb.load("region.nc")).__name__
    'RegionalFit'
    """
    saved = read(path)
    if "region" not in saved.extra:
        return restore(saved)
    model, region = object.__new__(Regional), encoding.decode(saved.extra["region"], saved.posterior)
    vars(model)["region"] = region
    fit = RegionalFit(model, replace(RegionalPosterior(**vars(saved.posterior)), tail=region.tail))
    for name, group in saved.groups.items():
        fit.idata[name] = group
    return fit
