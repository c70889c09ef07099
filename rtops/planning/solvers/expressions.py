"""A reduced program as CasADi functions.

A curve works cell by cell, so its derivatives are a few whole-vector expressions, and constant sparse maps put
them into the Jacobian and the Hessian. That builds and evaluates far faster than differentiating the whole program.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from rtops.planning.solvers.program import Curve, Program
from rtops.planning.solvers.reduction import Reduced
from rtops.system.series import Array


@dataclass(frozen=True, eq=False)
class _Term:
    """leftᵀ · diag(values) · right."""

    left: Any
    values: Any
    right: Any


def functions_of(
    program: Program, reduced: Reduced, cost: Array, convex: bool = False
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem for `nlpsol`, and the options that give it the derivatives.

    With `convex`, the Hessian keeps only each argument's own upward curvature. IPOPT then never has to factorise
    again to correct it, but closes in on the optimum more slowly.
    """
    z, none = ca.MX.sym("z", len(reduced.free)), ca.MX.sym("p", 0)
    cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(reduced.rows))
    matrix = (sparse.diags_array(reduced.row_scale) @ program.matrix[reduced.rows]).tocsc()
    linear, gradient = matrix @ reduced.expand, ca.MX(ca.DM(cost @ reduced.expand))
    f, g = ca.dot(z, gradient), _times(linear, z) + matrix @ reduced.base
    first_order, second_order = [], []
    for curve in program.curves:
        maps: list[Any] = [
            sum(weight * reduced.expand[columns] for weight, columns in argument) for argument in curve.arguments
        ]
        at = [_times(m, z) + constant for m, constant in zip(maps, curve.arguments_at(reduced.base), strict=True)]
        values, slopes, bends = _derivatives(curve, at)
        uses, price = matrix[:, curve.columns].T, ca.DM(cost[curve.columns])
        f, g = f + ca.dot(values, price), g + _times(uses.T, values)
        weight = cost_weight * price + _times(uses, multipliers)
        for m, slope in zip(maps, slopes, strict=True):
            gradient += _times(m.T, slope * price)
            first_order.append(_Term(uses, slope, m))
        for (j, k), bend in bends.items():
            if not convex:
                second_order += [_Term(maps[a], bend * weight, maps[b]) for a, b in {(j, k), (k, j)}]
            elif j == k:
                second_order.append(_Term(maps[j], ca.fmax(bend * weight, 0.0), maps[j]))
    jacobian = _assembled(first_order, linear, upper=False)
    hessian = _assembled(second_order, sparse.coo_array((z.numel(), z.numel())), upper=True)
    return {"x": z, "f": f, "g": g}, {
        "grad_f": ca.Function("grad_f", [z, none], [f, gradient]),
        "jac_g": ca.Function("jac_g", [z, none], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [z, none, cost_weight, multipliers], [hessian]),
    }


def _derivatives(curve: Curve, at: list[Any]) -> tuple[Any, list[Any], dict[tuple[int, int], Any]]:
    """The curve's values, and its first and second derivatives by each argument, cell by cell."""
    symbols = [ca.MX.sym("a", len(curve.columns)) for _ in at]

    def slopes_of(values: Any) -> list[Any]:
        return [ca.densify(slope) for slope in ca.reverse([values], symbols, [[ca.MX.ones(values.shape)]])[0]]

    values = curve.formula(ca, *symbols)
    slopes, pairs = slopes_of(values), list(combinations_with_replacement(range(len(at)), 2))
    second = [slopes_of(slope) for slope in slopes]
    values, *rest = ca.substitute([values, *slopes, *(second[j][k] for j, k in pairs)], symbols, at)
    return values, rest[: len(at)], dict(zip(pairs, rest[len(at) :], strict=True))


def _assembled(terms: list[_Term], constant: Any, upper: bool) -> Any:
    """constant + Σ terms, as one sparse expression."""
    constant, height = sparse.coo_array(constant), constant.shape[0]
    parts, offset = [(constant.row, constant.col, np.zeros(constant.nnz, dtype=int), constant.data)], 1
    for term in terms:
        rows, columns, cells, factors = _products(sparse.csr_array(term.left), sparse.csr_array(term.right))
        keep = (factors != 0) & ((rows <= columns) | (not upper))
        parts.append((rows[keep], columns[keep], cells[keep] + offset, factors[keep]))
        offset += term.values.numel()
    rows, columns, sources, factors = map(np.concatenate, zip(*parts, strict=True))
    places, entries = np.unique(columns.astype(np.int64) * height + rows, return_inverse=True)
    starts = np.searchsorted(places, np.arange(constant.shape[1] + 1) * height)
    pattern = ca.Sparsity(height, constant.shape[1], starts.tolist(), (places % max(height, 1)).tolist())
    gather = sparse.csc_array((factors, (entries, sources)), shape=(len(places), offset))
    return ca.MX(pattern, _times(gather, ca.vertcat(1.0, *(term.values for term in terms))))


def _products(left: Any, right: Any) -> tuple[Any, ...]:
    """For each cell, every entry of its row of `left` times every entry of its row of `right`."""
    cells = np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))
    partners = right[cells].tocoo()
    return left.indices[partners.row], partners.col, cells[partners.row], left.data[partners.row] * partners.data


def _times(matrix: Any, vector: Any) -> Any:
    matrix = sparse.csc_array(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    if not matrix.nnz:
        return ca.MX.zeros(matrix.shape[0])
    pattern = ca.Sparsity(matrix.shape[0], matrix.shape[1], matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.mac(ca.DM(pattern, matrix.data.tolist()), vector, ca.MX.zeros(matrix.shape[0]))
