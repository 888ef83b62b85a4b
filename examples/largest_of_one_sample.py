"""Only the 20 largest of 5,000 values were kept: Bayes against Weissman (1978).

Under the flat prior the Gumbel model's credible intervals are his exact confidence intervals.
"""

import numpy as np
import pandas as pd
from scipy import stats

import evtbayes as eb

N, P = 5000, 0.9999
parent = stats.gamma(2)
largest = np.sort(parent.rvs(N, random_state=1))[-20:]

gumbel = eb.TopK(largest, "gumbel", n=N, prior="flat").fit(draws=5000, random_seed=1)
print(gumbel.compare_mle([10]).to_string(float_format="{:.3f}".format, na_rep=""))

exact = eb.classical.weissman(largest, n=N, method="mvue").quantile_interval(P)
rows = {"Weissman (MVUE)": [exact.estimate, exact.lower, exact.upper]}
for name, fit in (
    ("Bayes, Gumbel", gumbel),
    ("Bayes, shape unknown", eb.TopK(largest, n=N).fit(random_seed=1)),
):
    rows[name] = [fit.quantile(P)[end].item() for end in ("estimate", "lower", "upper")]
quantiles = pd.DataFrame(rows, ["estimate", "lower", "upper"]).T
print(f"\nThe {P} quantile, which is really {parent.ppf(P):.2f}:\n{quantiles.round(2)}")
