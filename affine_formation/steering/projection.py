"""The two projections of the safety filter: onto linear constraints, and along a line onto balls."""

import numpy as np
from scipy.optimize import nnls

from affine_formation.arrays import Floats

_ROUNDING = 1e-9


def nearest_point(wanted: Floats, scales: Floats, rows: Floats, bounds: Floats) -> Floats:
    """Solve the quadratic program min ‖(u - wanted) / scales‖² subject to rows · u ≥ bounds.

    It is a least-distance problem, whose dual is a non-negative least-squares problem (Lawson and Hanson,
    Solving Least Squares Problems, chapter 23). SciPy's active-set solver finds that exactly. The bounds must
    allow u = 0, which is returned if the solver gives up.
    """
    missing = bounds - rows @ wanted
    size = missing.max(initial=0.0)
    if size <= _ROUNDING**2:
        return wanted
    dual = np.vstack([(rows * scales).T, missing / size])
    goal = np.zeros(len(dual))
    goal[-1] = 1.0
    try:
        residual = dual @ nnls(dual, goal)[0] - goal
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros_like(wanted)
    if not residual[-1] < -(_ROUNDING**2):
        return np.zeros_like(wanted)
    nearest: Floats = wanted - size * scales * residual[:-1] / residual[-1]
    return nearest


def largest_share(base: Floats, change: Floats, radius: float | Floats) -> float:
    """The greatest s ≤ 1 with ‖base + s · change‖ ≤ radius, for vectors (3, ...) whose `base` obeys that."""
    end = base + change
    room = radius * radius * (1 + _ROUNDING)
    beyond = np.einsum("i...,i...", end, end) > room
    if not beyond.any():
        return 1.0
    base, change = base[:, beyond], change[:, beyond]
    left = np.maximum(np.broadcast_to(radius * radius, beyond.shape)[beyond] - (base * base).sum(axis=0), 0.0)
    square, cross = (change * change).sum(axis=0) + 1e-300, (base * change).sum(axis=0)
    shares = (np.sqrt(cross * cross + square * left) - cross) / square
    return float(np.where(square > 1e-200, shares, 1.0).min(initial=1.0))
