import json
import shlex

import pytest

from evtbayes.cli import main


@pytest.fixture
def command(capsys):
    """Runs a command with few draws; gives what it printed, or with `status` its error."""

    def run(words, status=0):
        sampling = "--seed 1 --draws 100 --sampler direct" * words.startswith("fit")
        found = main(shlex.split(f"{words} {sampling}"))
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else json.loads(printed.out) if "--json" in words else printed.out

    return run
