"""Integers of 64 bits for a cell's arrays, as it would have in Jupyter.

In the browser NumPy's default integer has 32 bits, and overflows without a warning. That
is fixed when NumPy is compiled, so a cell's code is rewritten instead: an array is widened
as it comes out of a call, and before arithmetic is done on it.
"""

import ast
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

NARROW = np.dtype(np.int32)
NEEDED = np.dtype(int) == NARROW
GROWING = ast.Add, ast.Sub, ast.Mult, ast.MatMult, ast.Pow, ast.LShift
# Given plain lists or numbers, these would overflow before their result could be widened.
ARITHMETIC = """sum prod cumsum cumprod nansum nanprod cumulative_sum cumulative_prod add
    subtract multiply power pow square lcm left_shift reduce accumulate dot vdot vecdot
    matmul matrix_power inner outer kron cross tensordot einsum trace convolve correlate
    polyval polymul vander"""


def wide(value: Any) -> Any:
    """``value``, with 64 bits if it is an array or a number of NumPy's with 32."""
    narrow = isinstance(value, (np.ndarray, np.int32)) and value.dtype == NARROW
    return value.astype(np.int64) if narrow else value


def widely(function: Any, arithmetic: bool) -> Callable[..., Any]:
    """One of NumPy's functions, for which ``int`` means 64 bits; any other as it is."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, np.ndarray | np.generic):
        function, arithmetic = getattr(wide(owner), function.__name__), False
    elif not (
        isinstance(function if owner is None else owner, np.ufunc)
        or str(getattr(function, "__module__", "")).startswith("numpy")
    ):
        return function

    def call(*arguments: Any, **options: Any) -> Any:
        given = [np.int64 if x is int else x for x in arguments]
        for k, x in enumerate(given if arithmetic else ()):
            # Further on, a number or a tuple may be an axis.
            if isinstance(x, list | range) or (k == 0 and isinstance(x, tuple | int)):
                x = np.asarray(x)
            given[k] = wide(x)
        return function(
            *given, **{name: np.int64 if x is int else x for name, x in options.items()}
        )

    return call


if NEEDED:  # or every such array would be shown with "dtype=int64"
    sys.modules["numpy._core.arrayprint"]._typelessdata.append(np.int64)

HELPERS = {"__wide__": wide, "__widely__": widely}


class Widen(ast.NodeTransformer):
    """Rewrites a cell, which must then have ``HELPERS`` among its globals."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        arguments = [*node.args, *(option.value for option in node.keywords)]
        arithmetic = name in ARITHMETIC.split()
        self.generic_visit(node)
        if arithmetic or any(map(_is_int, arguments)):
            node.func = _call("__widely__", node.func, ast.Constant(arithmetic))
        return _call("__wide__", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, GROWING):
            node.left, node.right = (
                x if isinstance(x, ast.Constant | ast.Call) else _call("__wide__", x)
                for x in (node.left, node.right)
            )
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """So that ``x.dtype == int`` is still true of a widened array."""
        if getattr(node.left, "attr", "") == "dtype" and _is_int(node.comparators[0]):
            node.left = ast.Attribute(node.left, "kind", ast.Load())
            node.comparators[0] = ast.Constant("i")
        return self.generic_visit(node)


def _is_int(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "int"


def _call(name: str, first: ast.expr, *more: ast.expr) -> ast.expr:
    return ast.copy_location(
        ast.Call(ast.Name(name, ast.Load()), [first, *more], []), first
    )
