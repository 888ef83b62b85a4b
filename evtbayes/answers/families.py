"""What a comparison of families shows."""

import numpy as np
import pandas as pd

from evtbayes.answers.display import number
from evtbayes.answers.periods import rows_of_period
from evtbayes.errors import DataError
from evtbayes.families import FAMILIES

# Gaps in the score under the first are too small to have a reliable error. Those over the second are
# decisive, although the few values that cause them make their error large too.
_SMALL_GAP, _LARGE_GAP = 4, 10


def of_one_period(table: pd.DataFrame, period: float | None = None) -> tuple[float, pd.DataFrame]:
    """A period, by default the longest, and its rows by family, with whether the data allow each."""
    if (
        not isinstance(table, pd.DataFrame)
        or table.index.names != ["family", "period"]
        or "prob" not in table.attrs
    ):
        raise DataError("Give the table of eb.compare_families, as it came.")
    period, rows = rows_of_period(table, period, "comparison")
    allowed = -rows["elpd_diff"] <= np.clip(2 * rows["elpd_diff_se"], _SMALL_GAP, _LARGE_GAP)
    return period, rows.assign(allowed=allowed, label=[FAMILIES[name].label for name in rows.index])


def level_name(table: pd.DataFrame, period: float) -> str:
    """Such as "100-year level"."""
    return (
        f"{period:,.12g}-year level" if table.attrs["period_unit"] == "year" else f"1-in-{period:,.12g} level"
    )


def in_words(table: pd.DataFrame) -> str:
    """How much the choice of family moves the level of the longest period."""
    period, rows = of_one_period(table)
    allowed, level = rows[rows["allowed"]].sort_values("estimate"), level_name(table, period)
    least, most, best = allowed.iloc[0], allowed.iloc[-1], rows.loc[rows["elpd"].idxmax()]

    def amount(row: pd.Series) -> str:
        return f"{number(row['estimate'], 3)} {table.attrs['units']}".rstrip()

    if len(allowed) == 1:
        return f"The data clearly favour the {best['label']}, under which the {level} is {amount(best)}."
    spread, width = most["estimate"] - least["estimate"], best["upper"] - best["lower"]
    count = "any" if len(allowed) == len(rows) else len(allowed)
    text = (
        f"The data cannot tell {count} of the {len(rows)} families apart. Among those, the {level} "
        f"runs from {amount(least)} ({least['label']}) to {amount(most)} ({most['label']}). That range is "
        f"{spread / width:.0%} of the width of the interval under the {best['label']}, which scores best"
    )
    if spread > width / 4:
        text += ", so the choice matters, and no single family's interval allows for it."
    else:
        text += ", so the choice matters little."
    if against := list(rows["label"][~rows["allowed"]]):
        text += f" These predict the data clearly worse: {', '.join(against)}."
    return text
