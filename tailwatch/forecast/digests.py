"""Digests that tell whether a stored result still stands. They must stay the same from release to release."""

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
# The first revision's number is part of every `settings_hash`, which no later revision may change.
_FIRST_REVISION = 1

# These keys always count. Any other counts only away from its default, so adding one changes no digest.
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
    """Of bytes, or of plain Python values, whose `repr` is exact."""
    hasher = hashlib.blake2b(digest_size=8)
    for part in parts:
        hasher.update(part if isinstance(part, bytes) else repr(part).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()


def current_revision() -> int:
    return METHOD_REVISION


def is_earlier_revision(stored: float | None) -> bool:
    """Return whether a stored `forecasts.revision` is from before today's. NULL stands for the first."""
    return (stored or _FIRST_REVISION) < METHOD_REVISION


def settings_digest(values: Any) -> str:
    return digest(json.dumps(values, sort_keys=True))


def hashed_settings(model: Model, simulation: Simulation, regressor_lag: int | None) -> list[object]:
    """All that makes one series of forecasts differ from another."""
    return [
        _FIRST_REVISION,
        _counted(model.in_effect(), Model().model_dump(), _MODEL_KEYS),
        _counted(simulation.model_dump(), Simulation().model_dump(), _SIMULATION_KEYS),
        regressor_lag,
    ]


def marginal_digest(spec: MarginalSpec | None) -> str:
    if spec is None:
        return digest(METHOD_REVISION, None)
    counted = _counted(asdict(spec), asdict(MarginalSpec()), _MARGINAL_KEYS)
    keys = [*_MARGINAL_KEYS, *sorted(counted.keys() - _MARGINAL_KEYS)]
    return digest(METHOD_REVISION, f"MarginalSpec({', '.join(f'{k}={counted[k]!r}' for k in keys)})".encode())


def _counted(
    values: Mapping[str, Any], defaults: Mapping[str, Any], always: tuple[str, ...]
) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key in always or value != defaults[key]}
