"""This module winsorises moves, which bounds what one move can do to the next day's variance."""

import numpy as np
from numba import njit

from tailwatch.risk.arrays import Vector

MAX_INFLUENCE = 4.0  # a move counts as at most this many standard deviations
_DECAY = 0.94
# The running volatility itself takes more of a move, so that it follows a new regime by the second day.
_MAX_OWN_INFLUENCE = 10.0
_VARIANCE_FLOOR = 0.02  # as a share of the window's mean square; it keeps a frozen stretch above zero
_FIRST_MOVES = 50


@njit(cache=True, error_model="numpy", fastmath=True, no_cfunc_wrapper=True)
def running_volatility(moves: Vector) -> Vector:
    """Return an exponentially weighted standard deviation for each move, from the moves before it.

    It starts from the mean square of the first 50 moves, and has a floor from that of the whole window.
    """
    squares = moves * moves
    floor = _VARIANCE_FLOOR * squares.mean() + 1e-300
    variance, variances = squares[:_FIRST_MOVES].mean() + floor, np.empty(len(moves))
    most = _DECAY + (1 - _DECAY) * _MAX_OWN_INFLUENCE**2
    for t in range(len(moves)):
        variances[t] = variance
        usual = _DECAY * variance + (1 - _DECAY) * (squares[t] + floor)
        variance = min(usual, most * variance + (1 - _DECAY) * floor)
    return np.sqrt(variances)


@njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
def winsorised(moves: Vector, scales: Vector) -> Vector:
    """Return the moves, each cut off at MAX_INFLUENCE times its standard deviation in `scales`."""
    cut = np.empty(len(moves))
    for t in range(len(moves)):
        cut[t] = min(max(moves[t], -MAX_INFLUENCE * scales[t]), MAX_INFLUENCE * scales[t])
    return cut
