"""Forward stress: the portfolio's next day under the fitted copula, given some assets' moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.inputs import stop_or_warn
from tailwatch.errors import InputError
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.caveats import caveats_of_model
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.fitting import FitCache, FittedModel
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.recipe import Recipe
from tailwatch.forecast.results import Rows
from tailwatch.market.calendars import next_day
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.factor_model.conditional import Conditioned
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.marginals.distributions import SkewT
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.risk.simulation.measures import measure
from tailwatch.risk.stress.conditional import ConditionalDraws, draw_conditional

# Draws are held in double precision, all at once.
MAX_DRAWS = 10_000_000


class NoAnswer(InputError):
    """This model cannot say what the shock would do; another may."""


@dataclass(frozen=True, eq=False)
class Shock(Rows):
    stress_shocks: pd.DataFrame
    stress_shock_assets: pd.DataFrame


def apply_shock(
    portfolio: Portfolio, recipe: Recipe, moves: Mapping[str, float], wanted: date | None, fits: FitCache
) -> Shock:
    """`moves` are simple returns over one day, of assets that need not be held."""
    if not moves or not all(-1 < move < 10 for move in moves.values()):
        raise InputError("Give each move as a simple return above -1, such as SP500=-0.07 or SP500=-7%.")
    if recipe.copula is None and not recipe.method.has_common_factors:
        raise NoAnswer(f"Model {recipe.name} has no copula to condition on.")
    as_of = portfolio.day_for(wanted)
    held, history = portfolio.holdings_on(as_of, also=moves), portfolio.history_on(as_of, also=moves)
    not_held = set(history.factors) - set(portfolio.history_on(as_of).factors)
    sample = covered_sample(held, history, recipe, followers=not_held)
    stop_or_warn(sample.findings)
    fitted = fits.fit(sample)
    draws, notes = _draw_by_factors(fitted, moves) if fitted.factor_model else _draw(fitted, moves)
    assert draws.log_returns is not None

    days = (next_day(as_of, sample.weekdays) - as_of).days
    drawn = FactorMoves(sample.factors, [draws.log_returns.astype(np.float32)], days, simulated=True)
    risk, signed = measure(revalue(held, drawn), recipe.simulation.confidence), held.weights
    key = {"as_of": as_of, "portfolio": portfolio.name, "model": recipe.name} | {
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
    parts = {"asset": held.names, "weight": signed, "expected_return": returns}
    return Shock(
        pd.DataFrame(key | whole), pd.DataFrame(key | parts | {"contribution": signed * returns + 0.0})
    )


def _draw_by_factors(fitted: FittedModel, moves: Mapping[str, float]) -> tuple[ConditionalDraws, list[str]]:
    monte_carlo, assets = MonteCarlo.of(fitted, [1]), [factor.label for factor in fitted.sample.factors]
    simulator, paths = monte_carlo.simulator, min(monte_carlo.paths, MAX_DRAWS // len(assets))
    assert isinstance(simulator, FactorSimulator)
    fixed = {assets.index(asset): float(np.log1p(move)) for asset, move in sorted(moves.items())}
    given = Conditioned.of(simulator, fixed, monte_carlo.steps_by[0], paths, monte_carlo.seed)
    notes = caveats_of_model(fitted)
    for row, sigmas in zip(fixed, np.abs(given.sigmas), strict=True):
        if sigmas > np.abs(fitted.marginals[row].residuals).max():
            notes.append(_extrapolation(assets[row], sigmas))
    drawn = given.moves(simulator.series_rows).astype(np.float64)
    return ConditionalDraws(drawn, (), given.probability, 0.0), notes


def _extrapolation(asset: str, sigmas: float) -> str:
    return (
        f"The move of {asset} is {sigmas:.1f} standard deviations, "
        "more than any in the window, so the answer is an extrapolation."
    )


def _draw(fitted: FittedModel, moves: Mapping[str, float]) -> tuple[ConditionalDraws, list[str]]:
    recipe, marginals, copula, dynamics = (
        fitted.sample.recipe,
        fitted.marginals,
        fitted.copula,
        fitted.dynamics,
    )
    assert copula is not None
    simulation, assets = recipe.simulation, [factor.label for factor in fitted.sample.factors]
    fixed = {assets.index(asset): float(np.log1p(move)) for asset, move in moves.items()}
    given = (
        fixed,
        min(simulation.paths, MAX_DRAWS // len(assets)),
        simulation.seed,
        fitted.sample.move_bounds,
    )
    notes = caveats_of_model(fitted)
    draws = draw_conditional(copula, dynamics, [fit.distribution for fit in marginals], *given)
    if draws.log_returns is None:
        distributions = [SkewT(fit.nu, fit.skew or 0.0) if fit.nu else fit.distribution for fit in marginals]
        draws = draw_conditional(copula, dynamics, distributions, *given)
        notes.append(
            "The shock lies beyond the end of the fitted tail, so every asset's t law is used instead."
        )
    if draws.log_returns is None:
        raise NoAnswer(f"Model {recipe.name}: {draws.reason}")
    for shock in draws.shocks:
        if abs(shock.sigmas) > np.abs(marginals[shock.asset].residuals).max():
            notes.append(_extrapolation(assets[shock.asset], abs(shock.sigmas)))
    if draws.bounded_share >= 1e-3:
        notes.append(f"{draws.bounded_share:.1%} of the drawn moves were cut off at move_bound.")
    return draws, notes
