"""Everything public has a docstring with its arguments, what it returns, and an example that runs."""

import ast
import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import evtbayes as eb

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def public():
    lines = (ROOT / "docs" / "api.md").read_text().splitlines()
    waiting = [eb, *(pkgutil.resolve_name(line[4:]) for line in lines if line.startswith("::: "))]
    found = {}
    while waiting:
        item = waiting.pop()
        if inspect.ismodule(item):
            waiting += [getattr(item, name) for name in item.__all__]
        elif callable(item) and item.__module__.startswith("evtbayes"):
            found[f"{item.__module__}.{item.__qualname__}"] = item
            if inspect.isclass(item):
                members = inspect.getmembers(item, inspect.isroutine)
                # PyMC calls a distribution's other methods; users do not.
                is_law = hasattr(item, "rv_type")
                waiting += [
                    m
                    for name, m in members
                    if name[0] != "_"
                    and (name == "dist" or not is_law)
                    and m.__class__.__name__ in ("function", "method")
                ]
    return dict(sorted(found.items()))


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name, tmp_path, monkeypatch):
    item, text = PUBLIC[name], inspect.getdoc(PUBLIC[name]) or ""
    section = re.split(r"\n\n\w+\n---", text.partition("Parameters\n----------\n")[2])[0]
    listed = set(re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section, re.MULTILINE))))
    if listed or not inspect.isclass(item):
        # A distribution lists the parameters of its `dist`.
        signature = inspect.signature(getattr(item, "dist", item))
        unlisted = {"self", "kwargs"} if inspect.isclass(item) else {"self"}
        assert listed == set(signature.parameters) - unlisted
    if not inspect.isclass(item):
        assert "Returns\n---" in text or signature.return_annotation is None
    monkeypatch.chdir(tmp_path)
    scope = vars(inspect.getmodule(item)) | {"eb": eb, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(text, scope, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert result.attempted and not result.failed


def test_no_module_imports_anothers_private_name():
    for path in (ROOT / "evtbayes").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("evtbayes"):
                assert not [name.name for name in node.names if re.match("_[^_]", name.name)], path
