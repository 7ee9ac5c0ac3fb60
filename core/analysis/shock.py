"""Forward stress: the portfolio's next day under the fitted copula, given some assets' moves."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import heed, positions_on
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.errors import InputError
from tailwatch.forecast.caveats import notes_on_fits
from tailwatch.forecast.fit_cache import FitCache
from tailwatch.forecast.pipeline import path_model
from tailwatch.forecast.plan import Detail, Plan, plan_forecast
from tailwatch.forecast.recipe import Recipe
from tailwatch.forecast.rows import Tables
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.risk.marginals.laws import SkewT
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.risk.simulation.measures import measure
from tailwatch.risk.simulation.paths import Paths
from tailwatch.risk.stress.conditional import ConditionalDraws, draw_conditional

# Draws are held in double precision, all at once.
MAX_DRAWS = 10_000_000


class NoAnswer(InputError):
    """This model cannot say what the shock would do; another may."""


def shock_study(
    portfolio: Portfolio, recipe: Recipe, moves: Mapping[str, float], wanted: date | None, fits: FitCache
) -> Tables:
    """`moves` are simple returns over one day, of assets that need not be held."""
    if not moves or not all(-1 < move < 10 for move in moves.values()):
        raise InputError("Give each move as a simple return above -1, such as SP500=-0.07 or SP500=-7%.")
    if recipe.copula is None:
        raise NoAnswer(f"Model {recipe.name} has no copula to condition on.")
    as_of = portfolio.day_for(wanted)
    held, _ = positions_on(portfolio, as_of)
    weights = dict.fromkeys(moves, 0.0) | dict(zip(held.assets, held.weights.tolist(), strict=True))
    widened = Portfolio(
        portfolio.name,
        PortfolioSettings(weights=weights, value=held.value, currency=held.currency),
        portfolio.market,
    )
    plan = plan_forecast(widened, recipe, as_of, Detail.FIGURES)
    heed(plan.findings)
    draws, notes = _draw(plan, moves, fits)
    assert draws.log_returns is not None

    none = np.zeros(len(weights), dtype=np.int64)
    paths = Paths(draws.log_returns[None].astype(np.float32), none, none)
    signed = plan.positions.weights
    risk = measure([paths], 0, signed, recipe.simulation.confidence)
    key = vars(plan.key) | {
        "scenario": ", ".join(f"{name} {moves[name] * 100:+.6g}%" for name in sorted(moves))
    }
    whole = {
        "confidence": recipe.simulation.confidence,
        "expected_return": risk.expected_return[0],
        "median_return": np.interp(0.5, QUANTILE_LEVELS, risk.quantiles[0]),
        "var": risk.var[0],
        "var_se": risk.var_se[0],
        "es": risk.es[0],
        "value": held.value or np.nan,
        "probability": draws.joint_probability,
        "notes": "\n".join(notes) or None,
    }
    returns = np.where(signed < 0, -1, 1) * risk.expected_return[1:]
    parts = {"asset": plan.positions.assets, "weight": signed, "expected_return": returns}
    return {
        "stress_shocks": pd.DataFrame(key | whole),
        "stress_shock_assets": pd.DataFrame(key | parts | {"contribution": signed * returns + 0.0}),
    }


def _draw(plan: Plan, moves: Mapping[str, float], fits: FitCache) -> tuple[ConditionalDraws, list[str]]:
    marginals, copula = fits.of(plan)
    assert copula is not None
    simulation, assets = plan.recipe.simulation, plan.positions.assets
    dynamics = path_model(plan, marginals, copula).dynamics
    fixed = {assets.index(asset): float(np.log1p(move)) for asset, move in moves.items()}
    given = (fixed, min(simulation.paths, MAX_DRAWS // len(assets)), simulation.seed, simulation.move_bound)
    notes = notes_on_fits(plan, marginals, copula)
    draws = draw_conditional(copula, dynamics, [fit.law for fit in marginals], *given)
    if draws.log_returns is None:
        laws = [SkewT(fit.nu, fit.skew or 0.0) if fit.nu else fit.law for fit in marginals]
        draws = draw_conditional(copula, dynamics, laws, *given)
        notes.append(
            "The shock lies beyond the end of the fitted tail, so every asset's t law is used instead."
        )
    if draws.log_returns is None:
        raise NoAnswer(f"Model {plan.recipe.name}: {draws.reason}")
    for shock in draws.shocks:
        if abs(shock.sigmas) > np.abs(marginals[shock.asset].residuals).max():
            notes.append(
                f"The move of {assets[shock.asset]} is {abs(shock.sigmas):.1f} standard deviations, "
                "more than any in the window, so the answer is an extrapolation."
            )
    if draws.bounded_share >= 1e-3:
        notes.append(f"{draws.bounded_share:.1%} of the drawn moves were cut off at move_bound.")
    return draws, notes
