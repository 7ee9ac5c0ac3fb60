"""A model of common factors as rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tailwatch.forecast.columns import Columns
from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import MAX_ASSETS_WITH_EVERY_PAIR
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.factor_model.model import FactorModel

NAMES_OF_A_FACTOR = 4


def implied_copula(model: FactorModel, every_pair: bool) -> Copula:
    """The series' correlations for the next day. A large book's means need only an even sample of them."""
    parts, rows = model.decomposition, np.arange(len(model.decomposition.series))
    step = 1 if every_pair else -(-len(rows) // MAX_ASSETS_WITH_EVERY_PAIR)
    if len(rows) == 1:
        return Copula("independent", np.eye(1), n_obs=len(parts.calendar.joint))
    return Copula("t", model.correlation(rows[::step]), model.copula.nu, np.nan, len(parts.calendar.joint))


def add_common_factors(tables: Mapping[str, Columns], key: Mapping[str, Any], forecast: Forecast) -> None:
    model, simulation = forecast.fitted.factor_model, forecast.plan.recipe.simulation
    assert model is not None
    parts, loadings = model.decomposition, model.factor_loadings()
    names = np.array([one.name for one in parts.series], dtype=object)
    sizes = np.array([one.moves.std() or 1.0 for one in parts.series])
    for index, (share, marginal) in enumerate(zip(parts.factor_shares, model.marginals, strict=False)):
        factor = {**key, "factor": index + 1}
        closest = np.argsort(-np.abs(loadings[:, index] / sizes).round(9), kind="stable")[:NAMES_OF_A_FACTOR]
        tables["common_factors"].add(
            factor
            | {
                "variance_share": float(share),
                "next_sigma": marginal.dynamics.next_sigma,
                "persistence": marginal.persistence,
                "closest_assets": ", ".join(names[closest]),
            }
        )
        tables["factor_loadings"].add(factor, asset=names, loading=loadings[:, index])
    sources = np.array([*(one.name for one in parts.components[: parts.factors]), "specific"], dtype=object)
    for days, measures in zip(simulation.horizons, forecast.by_factor, strict=True):
        tables["factor_risk"].add(
            {**key, "horizon_days": days},
            source=sources.repeat(len(simulation.confidence)),
            confidence=np.tile(simulation.confidence, len(sources)),
            var=measures.var[1:].ravel(),
            es=measures.es[1:].ravel(),
            component_var=measures.component_var.ravel(),
            component_es=measures.component_es.ravel(),
        )
