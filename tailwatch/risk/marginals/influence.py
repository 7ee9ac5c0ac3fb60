"""Bounds what one move can do to the next day's variance."""

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector

MAX_INFLUENCE = 4.0  # a move counts as at most this many standard deviations
_DECAY = 0.94
# The yardstick itself takes more of a move, so that the second day of a new regime is believed.
_YARDSTICK_INFLUENCE = 10.0
_LEAST_VARIANCE = 0.02  # of the window's, so that a frozen stretch leaves a yardstick
_FIRST_MOVES = 50


@njit(cache=True, error_model="numpy", fastmath=True, no_cfunc_wrapper=True)
def running_scale(moves: Vector) -> Vector:
    """An exponentially weighted standard deviation for each move, from the moves before it."""
    squares = moves * moves
    floor = _LEAST_VARIANCE * squares.mean() + 1e-300
    variance, variances = squares[:_FIRST_MOVES].mean() + floor, np.empty(len(moves))
    most = _DECAY + (1 - _DECAY) * _YARDSTICK_INFLUENCE**2
    for t in range(len(moves)):
        variances[t] = variance
        usual = _DECAY * variance + (1 - _DECAY) * (squares[t] + floor)
        variance = min(usual, most * variance + (1 - _DECAY) * floor)
    return np.sqrt(variances)


@njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
def winsorised(moves: Vector, scales: Vector) -> Vector:
    """The moves, each cut off at MAX_INFLUENCE times its scale."""
    cut = np.empty(len(moves))
    for t in range(len(moves)):
        cut[t] = min(max(moves[t], -MAX_INFLUENCE * scales[t]), MAX_INFLUENCE * scales[t])
    return cut
