"""The releases' digests and figures stand. A moved digest would redo every user's backfill."""

import json
import os
from math import sqrt

import pytest

from tests.pinned import default_model
from tests.pinned.arithmetic import arithmetic
from tests.pinned.cases import CASES, PATHS, instant_tables, stored_tables
from tests.pinned.record import (
    DIGESTS,
    PINNED,
    SAMPLED,
    hashed_bits_of,
    summary_of,
    whole_summary_of,
)

# As `verify` allows. Another processor stops a search elsewhere: without AVX, the pins move by up to 2e-6.
# On the processor that recorded them, TAILWATCH_PIN_ROUNDING=1e-9 shows whether any figure moved at all.
ROUNDING = min(float(os.environ.get("TAILWATCH_PIN_ROUNDING", "inf")), 1e-4)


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
        moved += moved_figures(view, found[view], pins)
    assert not moved, "\n".join(moved)


def moved_figures(view, found, pins):
    for column, (count, mean, size) in pins["figures"].items():
        near = [pytest.approx(value, abs=ROUNDING * size + 1e-14) for value in (mean, size)]
        if (now := found["figures"].get(column)) != [count, *near]:
            yield f"{view}.{column}: {[count, mean, size]} is now {now}"


def changes_in(name, found, pins):
    """Yield each difference from a table's pins. New columns are none, but in print they must come last."""
    then, now = pins["columns"].split(), found["columns"].split()
    if now[: len(then)] != then if name.startswith(default_model.PRINTED) else set(then) - set(now):
        yield f"{name}: the columns {then} are now {now}"
    elif found["rows"] != pins["rows"]:
        yield f"{name}: {pins['rows']} rows are now {found['rows']}"
    else:
        for column in then:
            if found["labels"].get(column) != pins["labels"].get(column):
                yield f"{name}.{column}: its cells, or their order, have changed"
            elif column in found["figures"] and column not in pins["figures"]:
                yield f"{name}.{column}: it had no figures"
        yield from moved_figures(name, found, pins)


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


@pytest.mark.parametrize("case", default_model.CASES)
def test_the_default_model(case, tmp_path, prefect_api):
    pinned, tables = json.loads(PINNED.read_text())[case], default_model.CASES[case](tmp_path)
    names = [name for name in pinned if not name.startswith(DIGESTS)]
    found = whole_summary_of({name: tables[name] for name in names})
    changes = [change for name in names for change in changes_in(name, found[name], pinned[name])]
    assert not changes, "\n".join(changes)
    if (digests := pinned.get(DIGESTS + arithmetic())) is None:
        pytest.skip("the figures stand, but no fit_id or fingerprint is pinned for how this processor rounds")
    assert {column: hashed_bits_of(tables).get(column) for column in digests} == digests
