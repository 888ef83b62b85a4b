"""One use of each dependency, for an environment that holds their lowest versions. It writes files here."""

from pathlib import Path

import numpy as np
import pymc as pm

import evtbayes as eb
from evtbayes.cli import main

data = eb.datasets.portpirie()
y = data["sea_level"]

fit = eb.BlockMaxima(y).fit(random_seed=1)
level = fit.return_level(100)["estimate"].item()
assert 4.6 < level < 4.8, level
assert {"mu", "sigma", "xi"} <= set(fit.summary().index)

model = eb.BlockMaxima(y, data=data.assign(late=np.where(data["year"] > 1950, "yes", "no")), mu="year + late")
trend = model.fit(sampler="nuts", draws=200, random_seed=1)
assert abs(trend.idata["posterior"]["mu_year"].mean()) < 0.01

fit.save("fit.nc")
assert eb.load("fit.nc").return_level(100)["estimate"].item() == level
fit.report("report.html")
assert "<html" in Path("report.html").read_text("utf-8")

data.to_excel("record.xlsx", index=False)
data.to_csv("record.csv", index=False, encoding="utf-16")
for file in ("record.xlsx", "record.csv"):
    assert not main(["fit", file, "--column", "sea_level"])

with pm.Model() as graph:
    priors = {"mu": pm.Normal.dist(4, 1), "sigma": pm.HalfNormal.dist(1), "xi": pm.Normal.dist(0, 0.3)}
    pm.Truncated("y", eb.GEV.dist(*eb.gev_parameters(y, **priors)), lower=3.5, observed=y)
    own = pm.sample(3000, chains=2, cores=1, random_seed=1, progressbar=False)
assert 4.6 < eb.from_pymc(own, graph).return_level(100)["estimate"].item() < 4.8
assert (
    "xi" in pm.stats.compute_log_prior(fit.idata, model=fit.model.to_pymc(), progressbar=False)["log_prior"]
)
