"""This module computes the hashes that tell whether a stored result is current. They must stay stable."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from tailwatch.config.model import Model, Simulation
from tailwatch.risk.marginals.spec import MarginalSpec

# Raise this when a correction changes results. It changes every `fit_id` and so every `fingerprint`, but
# stored days stay as they are, in the same record, until `backfill --recompute` asks for them.
METHOD_REVISION = 1
# Raise this instead when a correction changes only what is read from holdings files. It enters no hash. The
# two share one sequence of numbers, so either is raised to one more than the larger.
STATEMENT_REVISION = 2
# The first revision's number is part of every `settings_hash`, which no later revision may change.
_FIRST_REVISION = 1

# These keys are always hashed. Any other is hashed only away from its default, so adding one moves nothing.
_MODEL_KEYS = (
    *("method", "window", "min_window", "mean", "volatility", "innovations", "engine", "factor", "decay"),
    *("tails", "tail_share", "tail_sigmas", "copula", "copula_estimator", "copula_structure", "correlation"),
    *("pseudo_observations", "drift", "recalibration_rate"),
)
_SIMULATION_KEYS = ("paths", "horizons", "confidence", "seed", "move_bound")
_MARGINAL_KEYS = (
    "mean",
    "volatility",
    "innovations",
    "tails",
    "tail_share",
    "tail_sigmas",
    "engine",
    "decay",
)


def digest(*parts: object) -> str:
    """Return a hash of 16 hexadecimal digits. Each part is bytes, or a plain value whose `repr` is exact."""
    hasher = hashlib.blake2b(digest_size=8)
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()


def current_revision(has_statements: bool) -> int:
    """Return the last revision that bears on a portfolio, which may or may not have a holdings file."""
    return max(METHOD_REVISION, STATEMENT_REVISION if has_statements else _FIRST_REVISION)


def is_earlier_revision(stored: float | None, has_statements: bool = False) -> bool:
    """Return whether a stored `forecasts.revision` is older than this code's. NULL stands for the first.

    `has_statements` says that the portfolio's holdings file would be read again to make that forecast.
    """
    return (stored or _FIRST_REVISION) < current_revision(has_statements)


def settings_digest(values: Any) -> str:
    """Return a hash of values that can be written as JSON, whatever the order of their keys."""
    return digest(json.dumps(values, sort_keys=True))


def hashed_settings(model: Model, simulation: Simulation, regressor_lag: int | None) -> list[object]:
    """Return the settings that go into `settings_hash`, which tells one track record from another."""
    return [
        _FIRST_REVISION,
        _hashed_keys(model.in_effect(), Model().model_dump(), _MODEL_KEYS),
        _hashed_keys(simulation.model_dump(), Simulation().model_dump(), _SIMULATION_KEYS),
        regressor_lag,
    ]


def marginal_digest(spec: MarginalSpec | None) -> str:
    """Return a hash of how a marginal is fitted, and of the method's revision, for use in a `fit_id`."""
    if spec is None:
        return digest(METHOD_REVISION, None)
    counted = _hashed_keys(asdict(spec), asdict(MarginalSpec()), _MARGINAL_KEYS)
    keys = [*_MARGINAL_KEYS, *sorted(counted.keys() - _MARGINAL_KEYS)]
    return digest(METHOD_REVISION, f"MarginalSpec({', '.join(f'{k}={counted[k]!r}' for k in keys)})".encode())


def _hashed_keys(
    values: Mapping[str, Any], defaults: Mapping[str, Any], always: tuple[str, ...]
) -> dict[str, Any]:
    """Return the values to hash: those whose keys are in `always`, and any others not at their default."""
    return {key: value for key, value in values.items() if key in always or value != defaults[key]}
