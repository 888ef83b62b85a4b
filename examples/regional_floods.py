"""Floods at 25 simulated gauges with short records: each alone, all pooled, and a river without a gauge."""

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb

rng = np.random.default_rng(1)
gauges = pd.DataFrame({"area": np.geomspace(30, 3000, 25).round()}, [f"G{i:02}" for i in range(25)])
index = 0.9 * gauges["area"] ** 0.75 * rng.lognormal(0, 0.2, 25)
truth = stats.genextreme(-0.15, index, 0.4 * index)

# Half of the variation in a year is the whole region's, and the gauges opened at different times.
wetness = np.sqrt(0.5) * (rng.normal(size=(45, 1)) + rng.normal(size=(45, 25)))
floods = pd.DataFrame(
    truth.ppf(stats.norm.cdf(wetness)), pd.RangeIndex(1980, 2025, name="year"), gauges.index
)
floods = floods.where(floods.index.to_numpy()[:, None] >= rng.integers(1980, 2015, 25))
floods.attrs["units"] = "m³/s"

fit = eb.Regional(floods, gauges, mu="1 + log(area)").fit(random_seed=1)
print(fit, end="\n\n")

# Gauges that share storms share their luck too, so their intervals tend to hold, or miss, together.
table = fit.compare_stations(100).assign(truth=truth.ppf(0.99))
print(table.round().to_string(), end="\n\n")

ungauged = fit.return_level(100, at={"area": 400}).squeeze()
print("The 100-year flood of 400 km²: {estimate:.0f} m³/s ({lower:.0f} to {upper:.0f}).".format(**ungauged))
fit.report("floods.html", at={"area": 400}, title="Floods of a simulated region")
