import numpy as np
import pytest

from tailwatch.risk.simulation.measures import sort_rows


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("paths", [10, 2048, 10_001])
def test_it_sorts_as_numpy_does(dtype, paths):
    rng = np.random.default_rng(0)
    wide = rng.standard_t(2, paths) * 10.0 ** rng.integers(-42, 30, paths)
    wide[:4] = np.inf, -np.inf, 0.0, -0.0
    rows = np.array([wide, rng.integers(-2, 3, paths), 1e-4 + 1e-10 * rng.random(paths)], dtype)
    expected = np.sort(rows, axis=1)
    sort_rows(rows)
    np.testing.assert_array_equal(rows, expected)
