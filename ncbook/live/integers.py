"""Integers of 64 bits for a cell's arrays, as it would have in Jupyter.

In the browser NumPy's default integer has 32 bits, and overflows without a warning. That
is fixed when NumPy is compiled, so a cell's code is rewritten instead: an array is widened
as it comes out of a call, and before it is multiplied.
"""

import ast
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

NEEDED = np.dtype(int).itemsize < 8
NARROW = {type(np.dtype(kind)) for kind in (np.intc, np.long)}
OWNERS = {np.ndarray, np.intc, np.long}
GROWING = ast.Mult, ast.MatMult, ast.Pow, ast.LShift
# Given plain lists or numbers, these would overflow before their result could be widened.
ARITHMETIC = """sum prod cumsum cumprod nansum nanprod cumulative_sum cumulative_prod add
    subtract multiply power pow square lcm left_shift reduce accumulate dot vdot vecdot
    matmul matrix_power inner outer kron cross tensordot einsum trace convolve correlate
    polyval polymul vander"""
# Widening costs a call, which a search would feel. These give no array of integers.
SPARED = """len range float print sqrt exp log sin cos tan mean std norm solve lstsq inv qr
    svd svdvals eigh eigvalsh normal standard_normal"""


def wide(value: Any) -> Any:
    """``value``, with 64 bits if it is an array or a number of NumPy's with 32."""
    if type(value) in OWNERS and type(value.dtype) in NARROW:
        return value.astype(np.int64)
    return value


def widely(function: Any, arithmetic: bool) -> Callable[..., Any]:
    """One of NumPy's functions, for which ``int`` means 64 bits; any other as it is."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, (np.ndarray, np.generic)):
        function, arithmetic = getattr(wide(owner), function.__name__), False
    elif not (
        str(getattr(function, "__module__", "")).startswith("numpy")
        or isinstance(function if owner is None else owner, np.ufunc)
    ):
        return function

    def call(*arguments: Any, **options: Any) -> Any:
        given = [np.int64 if x is int else x for x in arguments]
        for k, x in enumerate(given if arithmetic else ()):
            # Further on, a number or a tuple may be an axis.
            if type(x) in (list, range) or (k == 0 and type(x) in (tuple, int)):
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
        first = getattr(next(iter(node.args), None), "op", None)
        ready = name == "sum" and isinstance(first, ast.Pow)  # the x**2 is already wide
        arithmetic = name in ARITHMETIC.split() and not ready
        self.generic_visit(node)
        if arithmetic or any(map(_is_int, arguments)):
            node.func = _call("__widely__", node.func, ast.Constant(arithmetic))
        return node if name in SPARED.split() else _call("__wide__", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        at_risk = isinstance(node.op, GROWING) and not _is_float(node)
        self.generic_visit(node)
        if at_risk:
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


def _is_float(node: ast.expr) -> bool:
    """Whether the value is sure not to be an integer, as that of ``2 * (a / b)`` is."""
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.Div) or _is_float(node.left) or _is_float(node.right)
    return isinstance(node, ast.Constant) and isinstance(node.value, float)


def _call(name: str, first: ast.expr, *more: ast.expr) -> ast.expr:
    return ast.copy_location(
        ast.Call(ast.Name(name, ast.Load()), [first, *more], []), first
    )
