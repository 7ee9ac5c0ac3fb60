"""Forecasts made one after another on the calling thread, sharing the fits that they have in common."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby

from tailwatch.forecast.pipeline import (
    Forecast,
    conclude,
    fit_dependence,
    fit_window,
    path_model,
    simulate,
    simulator_for,
)
from tailwatch.forecast.plan import Failure, Plan
from tailwatch.forecast.windows import Window
from tailwatch.risk.blas import single_threaded_blas
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal


def fitted_windows(plan: Plan) -> tuple[Window, ...]:
    return plan.windows if plan.recipe.marginal else ()


def copula_id(plan: Plan) -> Hashable:
    """Equal for plans that have the same copula."""
    return (plan.recipe.copula, plan.recipe.model.pseudo_observations, *(w.fit_id for w in plan.windows))


class FitCache:
    """The fits made so far."""

    def __init__(self) -> None:
        self._marginals: dict[str, Marginal] = {}
        self._copulas: dict[Hashable, Copula | None] = {}

    def of(self, plan: Plan) -> tuple[list[Marginal], Copula | None]:
        for window in fitted_windows(plan):
            if window.fit_id not in self._marginals:
                self._marginals[window.fit_id] = fit_window(window)
        marginals = [self._marginals[window.fit_id] for window in fitted_windows(plan)]
        key = copula_id(plan)
        if key not in self._copulas:
            self._copulas[key] = fit_dependence(plan, marginals)
        return marginals, self._copulas[key]


def make_forecast(plan: Plan, fits: FitCache | None = None) -> Forecast:
    with single_threaded_blas():
        marginals, copula = (fits or FitCache()).of(plan)
        model = path_model(plan, marginals, copula)
        return conclude(plan, marginals, copula, model, [simulate(plan, simulator_for(plan, model))])


def make_forecasts(plans: Sequence[Plan]) -> Iterator[Forecast | Failure]:
    """One result for each plan; a plan that fails does not stop the others."""
    with single_threaded_blas():
        for _, same_day in groupby(plans, key=lambda plan: plan.key.as_of):
            fits = FitCache()
            for plan in same_day:
                try:
                    yield make_forecast(plan, fits)
                except Exception as error:
                    yield Failure.of(plan.key, error)
