"""How much likelier, and how much hotter, has warming made a heatwave? The data are simulated.

Writes two files in the current folder.
"""

import numpy as np
import pandas as pd

import evtbayes as eb

# Each year's hottest day follows a GEV whose location rises by 2 °C for each degree of global warming.
years = pd.RangeIndex(1901, 2026, name="year")
gmst = 1.3 * np.linspace(0, 1, years.size) ** 2.5
anomalies = 1.8 / -0.1 * (np.random.default_rng(1).exponential(size=years.size) ** 0.1 - 1)
table = pd.DataFrame({"hottest": (32 + 2 * gmst + anomalies).round(2), "gmst": gmst.round(3)}, years)
table.to_csv("heat.csv")

hottest = table["hottest"]
hottest.attrs["units"] = "°C"
model = eb.BlockMaxima(hottest, data=table, mu="1 + gmst")
fit = model.fit(random_seed=1)

# Draw by draw. The intervals of the two periods share most of their uncertainty, so do not compare those.
event, today, before = 39.0, {"gmst": 1.3}, {"gmst": 0.0}
found = fit.attribution(event, at=today, against=before).to_dataframe()
found["mle"] = model.mle().attribution(event, at=today, against=before)["estimate"]
print(found.round(2).to_string())

fit.report("heat.html", at=today, event=event, against=before, title="A simulated heatwave")
print("\nWrote heat.html. The same fit from the command line:")
print("evtbayes fit heat.csv --mu '1 + gmst' --event 39 --at gmst=1.3 --against gmst=0 --units °C --seed 1")
