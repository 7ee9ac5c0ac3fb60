"""What a reader of a forecast should be told."""

from collections.abc import Sequence

from tailwatch.forecast.pipeline import Forecast
from tailwatch.forecast.plan import Plan
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal

# Below one move in 100,000, the bound lies far beyond any confidence level in use.
BOUND_WORTH_TELLING = 1e-5
MAX_NAMED = 6


def notes_on(forecast: Forecast) -> list[str]:
    plan = forecast.plan
    notes = [*plan.positions.notes, *notes_on_fits(plan, forecast.marginals, forecast.copula)]
    if forecast.bounded_share >= BOUND_WORTH_TELLING:
        notes.append(f"{forecast.bounded_share:.3%} of simulated daily moves were cut off at move_bound.")
    return notes


def notes_on_fits(plan: Plan, marginals: Sequence[Marginal], copula: Copula | None) -> list[str]:
    fits = list(zip(plan.windows, marginals, strict=False))
    notes = [f"{window.asset}: {fit.status}. {fit.note}" for window, fit in fits if fit.status != "ok"]
    if at_bound := [window.asset for window, fit in fits if fit.at_bound]:
        notes.append(
            f"{_some(at_bound)}: not stationary. Persistence is held just below 1, so there is no "
            "long-run variance and long horizons are less certain."
        )
    if shut := [f"{w.asset} ({w.dates[-1]})" for w in plan.windows if w.dates[-1].item() != plan.key.as_of]:
        notes.append(f"No price on this day, so the last close stands for {_some(shut)}.")
    if isinstance(full := plan.recipe.model.window, int):
        young = [f"{w.asset} ({len(w.returns)})" for w in plan.windows if len(w.returns) < full]
        if young:
            notes.append(f"Fewer returns than the window of {full}: {_some(young)}.")
    if copula and copula.note:
        notes.append(f"Copula: {copula.note}.")
    return notes


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more
