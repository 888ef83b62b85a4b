"""What a formula may contain. Formulaic evaluates formulas as Python, and saved fits store them."""

import ast
import re
from typing import Any

from evtbayes.errors import DataError

_MATHS = ("log", "log10", "log2", "log1p", "exp", "sqrt", "sin", "cos", "abs", "maximum", "minimum")
_BASES = ("bs", "cr", "cs", "cc", "poly", "center", "scale", "C", "I")
_CALLS = {*_BASES, *_MATHS, *(f"np.{name}" for name in _MATHS), "contr.treatment", "contr.sum"}
_CONSTANTS = {"pi", "np.pi"}
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple)
_MOST_COLUMNS = 200


def context() -> dict[str, Any]:
    """The names that a formula may use beside its columns."""
    import numpy as np

    return {name: getattr(np, name) for name in (*_MATHS, "pi")}


def columns_used(text: str) -> set[str]:
    """The covariates that a formula names, once it is known to hold nothing but arithmetic on them."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    bare = re.sub("`[^`]*`|{[^}]*}", "x", text)
    while innermost := re.search(r"([\w.]*)\(([^()]*)\)", bare):  # drop calls, keep mere brackets
        bare = bare.replace(innermost[0], "x" if innermost[1] else f"[{innermost[2]}]")
    if re.search(r"\w\s*(\*\*|\^)|-\s*(?![01](?![\d.]))[\d.]", bare):
        raise DataError(
            f"In a formula, powers and minus signs act on terms, so {text!r} would not do that arithmetic. "
            "Wrap it, as in I(year**2) or I(year - 1950)."
        )
    try:
        formula = Formula(text)
        if not isinstance(formula, SimpleFormula):
            raise DataError(f"The formula {text!r} must be a right-hand side only, such as '1 + year'.")
        names = set()
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.add(factor.expr)
            elif factor.eval_method.value == "python":
                names |= _names_in(factor.expr)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        raise DataError(f"Cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None
    return names


def _names_in(expression: str) -> set[str]:
    refusal = DataError(
        f"{expression!r} is not allowed in a formula, which may use columns, arithmetic and "
        f"{', '.join(_BASES + _MATHS)}. Compute anything else as a column of the data."
    )
    # Formulaic pastes expressions into quoted source code, so quotes must stay simple.
    if re.search(r'["\\]', expression) or ("`" in expression and "'" in expression):
        raise refusal
    names = set(re.findall("`([^`]*)`", expression))

    def visit(node: ast.AST) -> None:
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _CALLS:
            for argument in (*node.args, *(keyword.value for keyword in node.keywords)):
                if not (isinstance(argument, ast.Constant) and isinstance(argument.value, str)):
                    visit(argument)
            sizes = [k.value for k in node.keywords if k.arg in ("df", "degree")]
            sizes += node.args[1:2] if ast.unparse(node.func) in _BASES[:5] else []
            if any(
                not isinstance(s, ast.Constant) or not isinstance(s.value, int) or s.value > _MOST_COLUMNS
                for s in sizes
            ):
                raise refusal
        elif isinstance(node, ast.Name | ast.Attribute) and ast.unparse(node) in _CONSTANTS | {
            "_quoted",
            "contr.sum",
        }:
            pass
        elif isinstance(node, ast.Name) and node.id not in ("np", "contr"):
            names.add(node.id)
        elif isinstance(node, _ARITHMETIC) and not _explosive(node):
            for child in ast.iter_child_nodes(node):
                if isinstance(child, ast.expr):
                    visit(child)
        elif not (isinstance(node, ast.Constant) and isinstance(node.value, int | float)):
            raise refusal

    visit(ast.parse(re.sub("`[^`]*`", " _quoted ", expression).strip(), mode="eval").body)
    return names


def _explosive(node: ast.AST) -> bool:
    """Whether Python's unbounded integers or lists could exhaust the machine here, as in 9**9**9."""
    if not isinstance(node, ast.BinOp):
        return False
    if isinstance(node.op, ast.LShift) or any(
        isinstance(n, ast.List | ast.Tuple) for n in (node.left, node.right)
    ):
        return True
    return isinstance(node.op, ast.Pow) and not any(isinstance(n, ast.Name) for n in ast.walk(node))
