"""The command line."""

import os
import sys
from collections.abc import Sequence

from evtbayes.cli.advice import in_flags
from evtbayes.cli.arguments import parse
from evtbayes.errors import DataError, FitError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command `evtbayes`.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after `evtbayes`; by default, the process's own.

    Returns
    -------
    int
        The exit status: 0 for a fit, 2 for bad input, 1 if the posterior could not be summarised.

    Examples
    --------
    >>> from evtbayes.cli import main
    >>> main(["fit", "absent.csv"])
    2
    """
    flags = frozenset[str]()
    try:
        options = parse(argv)
        flags = options.flags
        # Only now, so that --help does not wait for NumPy.
        if options.command == "grid":
            from evtbayes.cli.grid import run
        elif options.command == "backtest":
            from evtbayes.cli.backtest import run
        else:
            from evtbayes.cli.commands import run

        print(run(options), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (DataError, FitError, OSError) as error:
        print(f"evtbayes: error: {in_flags(str(error), flags)}", file=sys.stderr)
        return 1 if isinstance(error, FitError) else 2
    except MemoryError:
        print("evtbayes: error: Out of memory. Ask for fewer draws, or a smaller model.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
