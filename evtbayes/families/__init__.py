"""The families of distributions, one to a file. Nothing outside this package knows which is which."""

from evtbayes.families import gev, glo, gno, gpd, lifetimes, lognormal, lp3, normal, pe3
from evtbayes.families.family import Family

FAMILIES = {
    family.name: family
    for family in (
        gev.GEV,
        gev.GUMBEL,
        glo.GLO,
        gno.GNO,
        pe3.PE3,
        lp3.LP3,
        lognormal.LOGNORMAL,
        normal.NORMAL,
        gpd.GPD,
        gpd.EXPONENTIAL,
        lifetimes.GUMBEL_MIN,
        lifetimes.WEIBULL,
        lifetimes.FRECHET,
    )
}

# Those that one extreme a block may follow.
OF_BLOCKS = tuple(name for name, family in FAMILIES.items() if family.has_location and not family.side)

__all__ = ["FAMILIES", "OF_BLOCKS", "Family"]
