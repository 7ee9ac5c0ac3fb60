"""The first release's digests and figures stand. A moved digest would redo every user's backfill."""

import json
from math import sqrt

import pytest

from tests.pinned.cases import CASES, PATHS, instant_tables, stored_tables
from tests.pinned.record import PINNED, SAMPLED, summary_of

# As `verify` allows. Another processor stops a search elsewhere: without AVX, the pins move by up to 2e-6.
ROUNDING = 1e-4


def assert_as_pinned(case, tables):
    pinned, found = json.loads(PINNED.read_text())[case], summary_of(tables)
    assert found.pop("digests", None) == pinned.pop("digests", None)
    assert found.keys() == pinned.keys()
    if SAMPLED in pinned:
        assert_within_sampling_error(found.pop(SAMPLED), pinned.pop(SAMPLED))
    moved = []
    for view, pins in pinned.items():
        assert (found[view]["rows"], found[view]["labels"]) == (pins["rows"], pins["labels"]), view
        assert found[view]["figures"].keys() == pins["figures"].keys(), view
        for column, (count, mean, size) in pins["figures"].items():
            near = [pytest.approx(value, abs=ROUNDING * size + 1e-14) for value in (mean, size)]
            if found[view]["figures"][column] != [count, *near]:
                moved.append(
                    f"{view}.{column}: {[count, mean, size]} is now {found[view]['figures'][column]}"
                )
    assert not moved, "\n".join(moved)


def assert_within_sampling_error(found, pinned):
    """Four standard errors of the difference between two independent simulations."""
    for now, then in zip(found, pinned, strict=True):
        # The tails here are near exponential, with a scale of ES less VaR. No return's spread exceeds 0.07.
        quantile = (then["es"] - then["var"]) / sqrt(PATHS * (1 - then["confidence"]))
        errors = {"var": quantile, "es": sqrt(2) * quantile, "expected_return": 0.07 / sqrt(PATHS)}
        errors |= {name: sqrt(then[name] * (1 - then[name]) / PATHS) for name in then if "chance" in name}
        near = {name: pytest.approx(then[name], abs=4 * sqrt(2) * se + 1e-8) for name, se in errors.items()}
        assert now == then | near


def test_var_and_estimate_risk(tmp_path):
    assert_as_pinned("instant", instant_tables(tmp_path))


@pytest.mark.parametrize("case", CASES)
def test_stored_runs(case, tmp_path, prefect_api):
    assert_as_pinned(case, stored_tables(case, tmp_path))
