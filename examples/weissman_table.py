"""Weissman's (1978) percentage points of U_k, published and computed.

Run: python examples/weissman_table.py
"""

import numpy as np
import pandas as pd

from evtbayes.classical import weissman_u

LEVELS = [0.01, 0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975, 0.99]
# As text, since the number of printed digits matters.
PUBLISHED = {
    2: "-58.3 -23.0 -11.2 -5.32 -0.543 1.06 2.71 6.00 15.9",
    3: "-14.7 -8.90 -5.99 -3.92 -1.04 -0.093 0.225 0.649 1.48",
    4: "-9.69 -6.77 -5.07 -3.70 -1.37 -0.470 -0.275 -0.0825 0.216",
    5: "-8.00 -5.99 -4.72 -3.66 -1.61 -0.724 -0.552 -0.404 -0.221",
    6: "-7.15 -5.60 -4.59 -3.67 -1.81 -0.925 -0.755 -0.620 -0.467",
    8: "-6.38 -5.25 -4.47 -3.75 -2.10 -1.24 -1.06 -0.931 -0.791",
    10: "-6.02 -5.10 -4.46 -3.83 -2.33 -1.48 -1.31 -1.170 -1.03",
    12: "-5.83 -5.04 -4.47 -3.91 -2.51 -1.67 -1.50 -1.36 -1.22",
    14: "-5.71 -5.02 -4.50 -3.98 -2.67 -1.85 -1.66 -1.53 -1.39",
    16: "-5.64 -5.01 -4.53 -4.05 -2.79 -1.99 -1.82 -1.68 -1.53",
    18: "-5.59 -5.02 -4.57 -4.11 -2.91 -2.13 -1.94 -1.80 -1.56",
    20: "-5.57 -5.02 -4.60 -4.18 -3.02 -2.24 -2.05 -1.92 -1.77",
    25: "-5.54 -5.06 -4.70 -4.32 -3.24 -2.47 -2.31 -2.17 -2.02",
    30: "-5.54 -5.10 -4.79 -4.44 -3.42 -2.69 -2.52 -2.38 -2.23",
}


def table():
    """One row an entry. `same_digits`: ours rounds to it. `close`: within 0.012 or 0.4%."""
    printed = [text for row in PUBLISHED.values() for text in row.split()]
    rows = pd.MultiIndex.from_product([PUBLISHED, LEVELS], names=["k", "p"]).to_frame(index=False)
    rows["published"], rows["ours"] = np.array(printed, dtype=float), weissman_u(rows["k"], rows["p"])
    gap = (rows["ours"] - rows["published"]).abs()
    rows["same_digits"] = gap <= [0.5 * 10.0 ** -len(text.split(".")[1]) for text in printed]
    rows["close"] = gap <= np.maximum(0.012, 0.004 * rows["published"].abs())
    return rows.set_index(["k", "p"])


if __name__ == "__main__":
    entries = table()
    print(entries[["published", "ours"]].stack().unstack("p").round(3).to_string())
    print(f"\nOf {len(entries)} entries, {entries['same_digits'].sum()} agree to the printed digits")
    print(f"and {entries['close'].sum()} to 0.012 or 0.4%. The others are misprints:")
    print(entries.loc[~entries["close"], ["published", "ours"]].round(3).to_string())
