"""What models and fits show at the prompt and in a notebook."""

from html import escape
from textwrap import fill

import numpy as np
import pandas as pd


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers as text, each row with enough digits to tell its entries apart."""

    def row_text(row: pd.Series) -> pd.Series:
        finite = row[np.isfinite(row)]
        spread = finite.max() - finite.min()
        digits = int(np.clip(np.log10(finite.abs().max() / spread) + 3, 4, 15)) if spread > 0 else 4
        return row.map(lambda value: "" if np.isnan(value) else number(value, digits))

    return table.astype(float).apply(row_text, axis=1)


def number(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:#.{digits}g}"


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
