"""A region in words."""

import numpy as np

from evtbayes.regional.region import Region


def facts(region: Region) -> dict[str, str]:
    sites, lengths = region.sites, np.isfinite(region.maxima).sum(axis=0)
    extremes = "maxima" if sites.sign > 0 else "minima"
    span = f"{lengths.min()}" + f" to {lengths.max()}" * bool(np.ptp(lengths))
    level, dispersion = ("log mu", "log (sigma / mu)") if sites.link.side else ("mu", "log sigma")
    if sites.link.side < 0:
        level, dispersion = "log -mu", "log (sigma / -mu)"
    effective = region.hierarchy.errors.effective_stations
    return {
        "model": f"Regional GEV for the annual {extremes} of {lengths.size:,} stations, of {span} years each",
        "level": f"{level} ~ {sites.formulas['level']}",
        "dispersion": f"{dispersion} ~ {sites.formulas['dispersion']}",
        "effective stations": f"{effective:.1f} for xi, since they share storms"
        if region.shared_storms
        else "all, taken as independent",
        "prior": region.prior.describe(),
    }
