"""What models and fits show at the prompt and in a notebook."""

from html import escape
from textwrap import fill
from typing import NamedTuple

import numpy as np
import pandas as pd


class Compared(NamedTuple):
    """A table of `compare_mle`, with what it was asked."""

    periods: np.ndarray
    prob: float
    covariates: pd.DataFrame | None
    pooled: bool
    table: pd.DataFrame


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers as text, each row rounded to what is known of it.

    The first column is the estimate. Its uncertainty is read from the column `se`, or else from the ends of
    its interval: `lower` and `upper`, or the next two columns. A column `prob_...` holds probabilities.
    """
    table = table.astype(float)
    is_chance = [str(name).startswith("prob_") for name in table]
    ends = [i for i, name in enumerate(table) if name in ("lower", "upper")][:2] or [1, 2]
    rows = []
    for row in table.to_numpy():
        if "se" in table:
            gaps = 2 * row[[list(table).index("se")]]
        else:
            with np.errstate(invalid="ignore"):
                gaps = np.abs(row[[i for i in ends if i < row.size and not is_chance[i]]] - row[0])
        gaps = gaps[np.isfinite(gaps) & (gaps > 1e-14 * abs(row[0]))]
        texts = iter(
            _rounded(row[np.logical_not(is_chance)], gaps.min() if gaps.size else None, "se" not in table)
        )
        rows.append(
            [
                number(x, 2) if probability else next(texts)
                for x, probability in zip(row, is_chance, strict=True)
            ]
        )
    return pd.DataFrame(rows, table.index, table.columns)


def _rounded(values: np.ndarray, uncertainty: float | None, has_ends: bool) -> list[str]:
    """To the second digit of the uncertainty. A far end of an interval is known less well still."""
    if uncertainty is None:
        return [number(value) for value in values]
    finest, texts = _power(uncertainty) - 1, []
    is_positive, usual = not (values <= 0).any(), max(abs(values[0]), uncertainty)
    for value in values:
        if not np.isfinite(value):
            texts.append(number(value))
            continue
        distance = max(abs(value - values[0]) * has_ends, uncertainty)
        place = max(finest, _power(distance) - 1)
        if place < 0 or (finest < 0 and distance < 4 * uncertainty):
            place = max(finest, place - 1)  # so that a row keeps one number of decimals
        # A positive quantity may span orders of magnitude, and must not be rounded to 0.
        place = min(place, _power(value) - int(value >= 1)) if is_positive else place
        texts.append(_to_place(value, place, usual < 1e-4 or usual >= 1e15))
    return texts


def _power(value: float) -> int:
    return int(np.floor(np.log10(abs(value))))


def _to_place(value: float, place: int, exponent: bool = False) -> str:
    """Rounded to a multiple of 10 ** place."""
    value = round(float(value), -place)
    if value and (exponent or abs(value) >= 1e15 or (abs(value) < 1e-4 and place < -7)):
        return f"{value:.{max(_power(value) - place, 0)}e}"
    return "0" if exponent else f"{value:z,.{max(-place, 0)}f}"


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits; nothing for NaN."""
    if not np.isfinite(value) or not value:
        return "" if np.isnan(value) else f"{value:zg}"
    return _to_place(value, _power(value) + 1 - digits, abs(value) < 1e-4)


class Displayed:
    def _display(self) -> tuple[dict[str, str], list[pd.DataFrame], list[str]]:
        """Facts by name, tables and warnings."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts, tables, warnings = self._display()
        lines = [type(self).__name__, *(f"  {name}: {text}" for name, text in facts.items())]
        lines += ["\n" + formatted(table).to_string() for table in tables]
        lines += ["\n" + fill(f"Warning: {message}", 100) for message in warnings]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts, tables, warnings = self._display()
        items = "".join(f"<li>{escape(name)}: {escape(text)}</li>" for name, text in facts.items())
        alerts = "".join(f"<p><strong>Warning:</strong> {escape(message)}</p>" for message in warnings)
        grids = "".join(formatted(table).to_html(escape=True) for table in tables)
        return f"<div><strong>{type(self).__name__}</strong><ul>{items}</ul>{alerts}{grids}</div>"
