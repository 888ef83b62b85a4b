"""Pekasiewicz's (2016) Tables 1 to 4 on intervals for high quantiles, published and computed.

Run: python examples/pekasiewicz_tables.py [--samples 4000]

Two entries of Table 3 are misprints: the exact length 9.9807 (for 9.9867), and the level-crossing length
12.6491, which is out of line with its own column.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from evtbayes.classical import exact_ranks, min_sample_size, order_statistic, quantile_interval

CONFIDENCES = (0.9, 0.925, 0.95, 0.975, 0.99)
TABLE_1 = {
    0.8: (11, 12, 14, 15, 21),
    0.9: (22, 25, 29, 23, 44),
    0.95: (45, 51, 59, 72, 90),
    0.99: (230, 258, 299, 368, 459),
}
# By (p, n): the narrow pair of ranks and its coverage, then the wide pair and its coverage.
TABLE_2 = {
    (0.8, 300): ((227, 254), 0.9491, (228, 256), 0.9515),
    (0.8, 600): ((459, 498), 0.9495, (460, 499), 0.9527),
    (0.8, 1000): ((773, 823), 0.9479, (774, 824), 0.9506),
    (0.9, 300): ((261, 281), 0.9451, (261, 282), 0.9524),
    (0.9, 600): ((528, 560), 0.9499, (528, 561), 0.9509),
    (0.9, 1000): ((884, 923), 0.9494, (884, 924), 0.9514),
    (0.95, 300): ((277, 292), 0.9491, (278, 293), 0.9548),
    (0.95, 600): ((561, 582), 0.9467, (561, 583), 0.9512),
    (0.95, 1000): ((938, 965), 0.9474, (937, 964), 0.9504),
    (0.99, 300): ((291, 300), 0.9499, (290, 300), 0.9507),
    (0.99, 600): ((590, 599), 0.9412, (590, 600), 0.9558),
    (0.99, 1000): ((985, 998), 0.9495, (985, 999), 0.9517),
}
# By shape: the exact interval's mean length, then the mean length and the coverage of each bootstrap.
BOOTSTRAPS = ("percentile", "semiparametric", "semiparametric_lc")
TABLE_3 = {
    1.25: (265.6520, 86.7278, 0.925, 62.7672, 0.921, 61.8472, 0.919),
    1.5: (101.3190, 37.0402, 0.924, 29.6164, 0.926, 30.0481, 0.928),
    1.75: (50.2623, 20.0566, 0.925, 17.0014, 0.946, 16.9164, 0.947),
    2: (29.3498, 12.6772, 0.919, 10.8831, 0.926, 12.6491, 0.944),
    2.25: (19.1083, 8.7414, 0.936, 7.6362, 0.943, 7.6150, 0.941),
    2.5: (13.4312, 6.3572, 0.928, 5.6160, 0.942, 5.7064, 0.954),
    2.75: (9.9807, 4.8764, 0.918, 4.4066, 0.956, 4.4007, 0.948),
    3: (7.7489, 3.8876, 0.937, 3.4652, 0.949, 3.5462, 0.957),
    3.25: (6.2154, 3.1110, 0.928, 2.8326, 0.954, 2.9202, 0.951),
    3.5: (5.1188, 2.6086, 0.923, 2.3731, 0.949, 2.4622, 0.950),
    3.75: (4.3070, 2.2758, 0.932, 2.0576, 0.945, 2.0999, 0.958),
    4: (3.6884, 1.9676, 0.925, 1.8047, 0.953, 1.8310, 0.964),
}
TABLE_4 = {
    1.25: (56.1500, 18.8406, 0.940, 13.2522, 0.916, 13.0903, 0.914),
    1.5: (26.4871, 9.8648, 0.921, 7.9817, 0.935, 8.0148, 0.940),
    1.75: (15.5615, 6.3563, 0.924, 5.4952, 0.940, 5.5240, 0.947),
    2: (10.4578, 4.5764, 0.910, 4.0748, 0.960, 4.0828, 0.957),
    2.25: (7.6799, 3.4644, 0.911, 3.1792, 0.945, 3.2461, 0.960),
    2.5: (5.9998, 2.9216, 0.926, 2.6388, 0.951, 2.6384, 0.953),
    2.75: (4.9027, 2.4135, 0.915, 2.2014, 0.950, 2.2738, 0.963),
    3: (4.1436, 2.1148, 0.940, 1.9098, 0.955, 1.9402, 0.948),
    3.25: (3.5942, 1.8519, 0.924, 1.7452, 0.959, 1.7670, 0.960),
    3.5: (3.1820, 1.6880, 0.932, 1.5552, 0.958, 1.5813, 0.954),
    3.75: (2.8635, 1.5579, 0.932, 1.4434, 0.963, 1.4624, 0.949),
    4: (2.6113, 1.4072, 0.921, 1.3266, 0.956, 1.3604, 0.961),
}
FAMILIES = {"Pareto": (TABLE_3, lambda a: stats.pareto(a, scale=2)), "Student": (TABLE_4, stats.t)}
N, P, PUBLISHED_SAMPLES = 1000, 0.99, 1000


def sample_sizes():
    rows = [
        (p, prob, size, min_sample_size(p, prob))
        for p, sizes in TABLE_1.items()
        for prob, size in zip(CONFIDENCES, sizes, strict=True)
    ]
    return pd.DataFrame(rows, columns=["p", "prob", "published", "ours"]).set_index(["p", "prob"])


def rank_coverages():
    """The coverage of each published pair, and the pair that `exact_ranks` picks by itself."""
    rows = []
    for (p, n), (narrow, low, wide, high) in TABLE_2.items():
        theirs, best = exact_ranks(n, p, ranks=[narrow, wide]), exact_ranks(n, p)
        rows.append((p, n, "narrow", narrow, low, theirs.narrow_coverage, best.narrow, best.narrow_coverage))
        rows.append((p, n, "wide", wide, high, theirs.wide_coverage, best.wide, best.wide_coverage))
    columns = ["p", "n", "pair", "ranks", "published", "ours", "best ranks", "their coverage"]
    return pd.DataFrame(rows, columns=columns).set_index(["p", "n", "pair"])


def exact_lengths(family, shapes=None):
    """Mean lengths. The published ones weight the narrow pair by 0.75; `best` uses the closest ranks."""
    published, make_parent = FAMILIES[family]
    narrow, _, wide, _ = TABLE_2[P, N]
    best, rows = exact_ranks(N, P), {}
    for shape in shapes or published:
        ranks = {*narrow, *wide, *best.narrow, *best.wide}
        mean = {r: order_statistic(make_parent(shape), r, N).mean() for r in ranks}
        lengths = np.array([mean[s] - mean[r] for r, s in (narrow, wide, best.narrow, best.wide)])
        weights = [best.narrow_weight, 1 - best.narrow_weight]
        rows[shape] = (published[shape][0], lengths[:2] @ [0.75, 0.25], lengths[2:] @ weights)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["published", "ours", "best"])


def bootstraps(family, samples, shapes=None, seed=1):
    """Mean length d and coverage; z is ours minus the published one, in Monte Carlo errors of the two."""
    published, make_parent = FAMILIES[family]
    rng, rows = np.random.default_rng(seed), []
    error = np.sqrt(1 / samples + 1 / PUBLISHED_SAMPLES)
    for shape in shapes or published:
        parent = make_parent(shape)
        data, truth = parent.rvs((samples, N), random_state=rng), parent.ppf(P)
        for method, figures in zip(BOOTSTRAPS, np.reshape(published[shape][1:], (3, 2)), strict=True):
            lower, upper = np.array(
                [(i.lower, i.upper) for i in (quantile_interval(x, P, method) for x in data)]
            ).T
            row = [shape, method]
            for theirs, ours in zip(
                figures, (upper - lower, (lower <= truth) & (truth <= upper)), strict=True
            ):
                row += [theirs, ours.mean(), (ours.mean() - theirs) / (ours.std() * error)]
            rows.append(row)
    columns = ["shape", "method", "d published", "d ours", "d z", "cover published", "cover ours", "cover z"]
    return pd.DataFrame(rows, columns=columns).set_index(["method", "shape"]).sort_index()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4000)
    samples = parser.parse_args().samples
    print("Table 1: minimum sample sizes (15 and 23 are misprints)")
    print(sample_sizes().stack().unstack("prob").to_string())
    print("\nTable 2: ranks and their coverage (0.9512 is a misprint)")
    print(rank_coverages().round(5).to_string())
    for number, family in enumerate(FAMILIES, 3):
        print(f"\nTable {number}: the 0.99 quantile of 1,000 {family} values. Length of the exact interval")
        print(exact_lengths(family).round(4).to_string())
        table = bootstraps(family, samples, seed=number)
        print(f"\nThe bootstraps, over {samples:,} samples\n{table.round(3).to_string()}")
        means = table.assign(ratio=table["d ours"] / table["d published"]).groupby("method").mean()
        print(f"\nMeans\n{means[['ratio', 'cover published', 'cover ours']].round(3).to_string()}")
        print(
            f"{(table[['d z', 'cover z']].abs() < 3).sum().sum()} of {2 * len(table)} figures have |z| < 3."
        )


if __name__ == "__main__":
    main()
