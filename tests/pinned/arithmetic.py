"""This module tells apart processors that round differently, and so give some forecasts other digests."""

import math
from zlib import crc32

import numpy as np
from numpy._core._multiarray_umath import __cpu_features__
from scipy.special import ndtr

# With these variables, a process on a processor with AVX-512 rounds as it would on one with only AVX2.
WITHOUT_AVX512 = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}


def has_avx512():
    return __cpu_features__.get("AVX512F", False)


def arithmetic():
    """Return a checksum of how this process rounds elementary functions and matrix products."""
    x = np.arange(1, 4097) / 2731
    square = x.reshape(64, 64)
    results = [
        np.log(x),
        np.exp(x),
        np.log1p(x),
        np.expm1(x),
        x**x,
        ndtr(x),
        square @ square,
        square @ x[:64],
    ]
    results += [np.array([function(one) for one in x]) for function in (math.log, math.exp)]
    results += [np.array([x[:length] @ x[-length:] for length in range(1, 300)])]
    return f"{crc32(b''.join(one.tobytes() for one in results)):08x}"


if __name__ == "__main__":
    print(arithmetic())
