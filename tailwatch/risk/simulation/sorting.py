"""Sorts simulated returns. NumPy's vectorised sort is as fast with AVX2, but three times slower on Zen 4."""

import numpy as np
from numba import njit
from numpy import uint32 as u32

from tailwatch.risk.simulation.kernels import Array

_DIGIT = 11  # bits
_MASK = (1 << _DIGIT) - 1
_SIGN = 1 << 31


def sort_rows(rows: Array) -> None:
    """In place."""
    if rows.dtype == np.float32 and rows.flags.c_contiguous and rows.shape[1] > _MASK:
        _radix_sort(rows.view(np.uint32))
    else:
        rows.sort(axis=1)


@njit(cache=True, nogil=True, no_cfunc_wrapper=True)
def _radix_sort(rows: Array) -> None:
    """Floats rank as their bits do, once a negative one's are all flipped and another's sign is."""
    first, second = np.empty((2, rows.shape[1]), np.uint32)
    places = np.empty((3, _MASK + 1), np.uint32)
    for i in range(len(rows)):
        row = rows[i]
        for p in range(len(row)):
            first[p] = ~row[p] if row[p] & _SIGN else row[p] | _SIGN
        places[:] = 0
        for key in first:
            for digit in range(3):
                places[digit, u32(key >> digit * _DIGIT & _MASK)] += u32(1)
        for digit, (source, target) in enumerate(((first, second), (second, first), (first, second))):
            place, total, shift = places[digit], u32(0), u32(digit * _DIGIT)
            for value in range(_MASK + 1):
                place[value], total = total, u32(total + place[value])
            for key in source:
                slot = u32(key >> shift & _MASK)
                at = place[slot]
                target[at], place[slot] = key, at + u32(1)
        for p in range(len(row)):
            row[p] = second[p] ^ _SIGN if second[p] & _SIGN else ~second[p]
