"""Bounds what one move can do to the next day's variance."""

import math

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector

MAX_INFLUENCE = 4.0  # a move counts as at most this many standard deviations
_DECAY = 0.94
# The yardstick itself takes more of a move, so that the second day of a new regime is believed.
_YARDSTICK_INFLUENCE = 10.0
_LEAST_VARIANCE = 0.02  # of the window's, so that a frozen stretch leaves a yardstick
_FIRST_MOVES = 50


@njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
def running_scale(moves: Vector) -> Vector:
    """An exponentially weighted standard deviation for each move, from the moves before it."""
    squares = first = 0.0
    for t in range(len(moves)):
        squares += moves[t] ** 2
        first = squares / (t + 1) if t < _FIRST_MOVES else first
    floor = _LEAST_VARIANCE * squares / len(moves) + 1e-300
    variance, scales = first + floor, np.empty(len(moves))
    for t in range(len(moves)):
        scales[t] = math.sqrt(variance)
        square = min(moves[t] ** 2, _YARDSTICK_INFLUENCE**2 * variance)
        variance = _DECAY * variance + (1 - _DECAY) * (square + floor)
    return scales


@njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
def winsorised(moves: Vector, scales: Vector) -> Vector:
    """The moves, each cut off at MAX_INFLUENCE times its scale."""
    cut = np.empty(len(moves))
    for t in range(len(moves)):
        cut[t] = min(max(moves[t], -MAX_INFLUENCE * scales[t]), MAX_INFLUENCE * scales[t])
    return cut
