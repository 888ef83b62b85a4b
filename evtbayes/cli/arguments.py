"""The flags."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from evtbayes._version import __version__
from evtbayes.errors import DataError

# Flags that only some models take. Giving one to another model is an error, not something to ignore.
_ONLY_FOR = {
    "maxima topk": "start_month season min_coverage block_size",
    "topk": "k separation n",
    "peaks process": "threshold per_year years run",
    "truncated": "lower upper",
    "maxima topk peaks process": "mu sigma xi at",
    "maxima peaks process truncated": "censored",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See: {self.prog} --help")


def flag(name: str) -> str:
    """The flag for a Python argument."""
    return "--" + name.replace("_", "-")


def in_flags(message: str) -> str:
    """A message of the library, with its Python arguments spelled as flags."""
    if "--" in message:
        return re.sub(r"\b\w+=\S* \((--[^)]*)\)", r"\1", message)
    names = "per_year|years|run|censored|lower|upper|block_size|prior|sampler"
    return re.sub(rf"\b({names})=(?:'(\w+)')?", lambda m: f"{flag(m[1])} {m[2] or ''}".strip(), message)


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column.strip():
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE, such as station=A, not {text!r}")
    return column.strip(), value


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="evtbayes", description="Bayesian extreme value analysis.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"evtbayes {__version__}")
    fit = parser.add_subparsers(dest="command", required=True).add_parser(
        "fit",
        help="fit a model to a file, and print return levels",
        usage="evtbayes fit FILE --model MODEL [options]",
        epilog="example: evtbayes fit daily.csv --time date --column flow --model maxima --periods 10 100",
        allow_abbrev=False,
    )
    fit.add_argument(
        "file",
        metavar="FILE",
        help="CSV, TSV, text, xlsx or an agency's file, also as gzip or zip; - for standard input",
    )

    add = fit.add_argument_group("the model").add_argument
    add(
        "--model",
        choices=["maxima", "topk", "peaks", "process", "truncated"],
        default="maxima",
        help="default: maxima",
    )
    add(
        "--family",
        help="gev or gumbel; for peaks gpd or exponential; truncated also gumbel_min, weibull, frechet",
    )
    add("--tail", choices=["upper", "lower"], default="upper", help="lower for minima")
    add("--prior", help="flat, martins_stedinger or penalised_complexity")
    add("--censored", metavar="C", help="a column that is 1 where the true value is at least the one given")
    for name, what in (("mu", "mu"), ("sigma", "log sigma"), ("xi", "xi")):
        add(f"--{name}", metavar="FORMULA", help=f"a formula for {what}, such as '1 + year'")
    add(
        "--at",
        nargs="+",
        action="append",
        metavar="NAME=VALUE",
        help="covariates for the levels; may be repeated",
    )

    add = fit.add_argument_group("maxima and topk").add_argument
    add("--start-month", type=int, metavar="M", help="the month in which a year starts (default: 1)")
    add("--season", help="consecutive months, such as DJF")
    add("--min-coverage", type=float, metavar="SHARE", help="leave out years observed less (default: 0.9)")
    add("--block-size", type=int, metavar="N", help="cut a series without dates into blocks of N values")
    add("--k", type=int, help="values to use of each block (default: all of a table's, 3 of a series')")
    add(
        "--separation", type=_number_or_text, metavar="GAP", help="steps or time between events (default: 7D)"
    )
    add("--n", type=int, help="the size of the sample that the largest values come from")

    add = fit.add_argument_group("peaks and process").add_argument
    add("--threshold", type=_number_or_text, metavar="U", help="a number, or auto (the default with dates)")
    add("--per-year", type=float, metavar="N", help="observations a year, for a series without dates")
    add("--years", type=float, metavar="Y", help="the length of a record of irregular events")
    add("--run", type=_number_or_text, metavar="GAP", help="steps or time (3D) that end a cluster")

    add = fit.add_argument_group("truncated").add_argument
    for name in ("lower", "upper"):
        add(f"--{name}", type=_number_or_text, metavar="BOUND", help="a number, or a column of bounds")

    add = fit.add_argument_group("reading the file").add_argument
    add("--column", nargs="+", action="extend", metavar="C", help="the values; for topk, the ranks")
    add("--time", metavar="C", help="the column of dates or years")
    add(
        "--where", nargs="+", action="extend", type=_condition, metavar="C=VALUE", help="keep only these rows"
    )
    add("--pool", nargs="+", action="extend", metavar="C", help="fit the stations or members in C as alike")
    add("--sep", help="the character between columns")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    add("--dayfirst", action="store_const", const=True, help="03/04/2020 is 3 April")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="03/04/2020 is 4 March")
    add("--date-format", metavar="FORMAT", help="a strptime format, excel or unix")
    add(
        "--missing",
        nargs="+",
        action="extend",
        type=_number_or_text,
        metavar="CODE",
        help="such as -999, or none",
    )
    add("--header-line", type=int, metavar="LINE", help="counted from 1; 0 if there is no header")
    add("--encoding")
    add("--sheet")

    add = fit.add_argument_group("sampling and output").add_argument
    add("--periods", nargs="+", type=float, default=[10, 50, 100], metavar="T", help="default: 10 50 100")
    add("--prob", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--units", help="of the values, for the output")
    add("--seed", type=int, metavar="S")
    add("--draws", type=int, default=1000, metavar="N", help="in each of four chains (default: 1000)")
    add("--sampler", choices=["auto", "direct", "nuts"], default="auto")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--report", metavar="OUT.html", help="write a report")
    add("--save", metavar="OUT.nc", help="save the fit, for evtbayes.load")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options of a command; a `DataError` for flags that do not go together."""
    options = _parser().parse_args(argv)
    for models, names in _ONLY_FOR.items():
        for name in names.split():
            if getattr(options, name) is not None and options.model not in models.split():
                raise DataError(
                    f"{flag(name)} is for --model {' or '.join(models.split())}, not {options.model}."
                )
    return options
