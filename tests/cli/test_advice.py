"""Messages of the library, spelt for the command line."""

import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evtbayes.cli.advice import in_flags
from evtbayes.cli.arguments import parse
from evtbayes.errors import Note

FLAGS = parse(["fit", "-"]).flags


@pytest.mark.parametrize(
    ("message", "spelt"),
    [
        ("Give censor_below=0.", "Give --censor-below 0."),
        ("Give rounding=0.5, or run='auto'.", "Give --rounding 0.5, or --run auto."),
        ("Give rate='1 + year', or use PointProcess.", "Give --rate '1 + year', or use --model process."),
        ("scale_by= moves both; leave out mu=.", "--scale-by moves both; leave out --mu."),
        ("Raise target_accept, or not.", "Raise --target-accept, or not."),
        ("Choose with where= (--where 'site=a (b)').", "Choose with --where 'site=a (b)'."),
        ("Give missing=[-999] (--missing=-999); or years=.", "Give --missing=-999; or --years."),
        ("Give history=eb.records.history(...) (--history FILE).", "Give --history FILE."),
    ],
)
def test_spelling(message, spelt):
    found = in_flags(Note(message, "some kind"), FLAGS)
    assert (found, found.kind) == (spelt, "some kind") and in_flags(spelt, FLAGS) == spelt


@pytest.mark.parametrize(
    "message",
    [
        "Write --at k=3 run=2.",
        "The column 'per_year' holds 'n=3'.",
        "Cannot open a/run=3/per_year.",
        "Give data=.",
    ],
)
def test_what_is_no_argument_stays(message):
    assert in_flags(message, FLAGS) == message


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(["mu", "sigma", "scale_by"]), st.text("ab_1 +*()$/=", min_size=1, max_size=12))
def test_an_advised_formula_survives_the_shell(name, formula):
    words = shlex.split(in_flags(f"Give {name}={formula!r}", FLAGS))[1:]
    assert getattr(parse(["fit", "-", *words]), name) == formula
