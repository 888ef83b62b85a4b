"""Putting the page together, and writing it."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from importlib.resources import files
from typing import Any

import jinja2

from evtbayes.checks import as_probability
from evtbayes.core.description import model_facts
from evtbayes.core.posterior import Posterior
from evtbayes.errors import EVTWarning, Note, kind_of, warn
from evtbayes.files import replacing
from evtbayes.plots.common import Fitted, posterior_of
from evtbayes.plots.levels_data import USUAL_PERIODS
from evtbayes.report import facts
from evtbayes.report.answer import Answer, misfit
from evtbayes.report.figures import draw_all

_NOT_IN_HTML = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def write_report(
    fit: Fitted | Posterior,
    path: str | os.PathLike[str],
    periods: Any = USUAL_PERIODS,
    prob: float = 0.95,
    at: Any = None,
    title: str | None = None,
) -> None:
    """Write the page of `Fit.report`. A failure leaves any old file whole.

    Parameters
    ----------
    fit, path
        The fit, and the file to write.
    periods
        The return periods of the table; the opening sentence is about the longest.
    prob
        The probability of every interval.
    at
        Facts of covariates; by default the last row of the data. The sentence and the plots use the last.
    title
        The page's heading; by default it names the data.
    """
    fit = posterior_of(fit)
    with replacing(path) as file:
        with _collected() as cautions:
            answer = Answer(fit, periods, as_probability(prob), at)
        page = _template().render(
            title=facts.heading(fit) if title is None else str(title),
            subtitle=model_facts(fit)["model"],
            today=date.today().isoformat(),
            warnings=list(dict.fromkeys([*fit.warnings, *cautions, *misfit(fit)])),
            answer=answer,
            data=facts.of_data(fit),
            model=facts.of_model(fit),
            run=facts.of_run(fit),
            figures=draw_all(fit, answer, at),
        )
        file.write(_NOT_IN_HTML.sub("\N{REPLACEMENT CHARACTER}", page).encode())
    for message in cautions:
        warn(message)


@contextmanager
def _collected() -> Iterator[list[str]]:
    """Our own warnings, which belong on the page whatever the user's filters say."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EVTWarning)
        yield messages
    for found in caught:
        if not issubclass(found.category, EVTWarning):
            warnings.warn_explicit(found.message, found.category, found.filename, found.lineno)
        elif str(found.message) not in messages:
            messages.append(Note(str(found.message), kind_of(found.message)))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
