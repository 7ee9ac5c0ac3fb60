"""The figures that fund rules test, from a forecast's scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import ClassVar

import numpy as np

from tailwatch.config.rules import CONFIDENCE, HORIZON_DAYS, OWN_SECURITIES, Mandate, Regime
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.factors.centred_moves import centred
from tailwatch.factors.history import History
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.beside import ComparisonHoldings, SharedScenarios, add_to_scenarios
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.plan import Plan, plan_holdings
from tailwatch.forecast.sample import Sample, Window
from tailwatch.forecast.supplement import RowsByTable, Simulated
from tailwatch.market.calendars import Dates, years_before
from tailwatch.market.market import Market
from tailwatch.monitoring.derivatives_exposure import Exposure, exposure_under, net_exposure, notionals
from tailwatch.portfolio.counterparts import counterpart
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.risk.simulation.measures import var_and_es
from tailwatch.wording import MAX_NAMED, counted, first_few, some

MAX_REFERENCE_EXPOSURE = 1.05
# A window of whole years starts on the first trading day in them.
_HOLIDAYS = timedelta(10)


@dataclass(frozen=True, eq=False)
class RuleFigures:
    table: ClassVar[str] = "rule_figures"
    asked_for: ClassVar[bool] = True

    mandate: Mandate
    exposure: Exposure
    tested: bool = False  # whether there is a VaR to compute
    longer: Plan | None = None  # where the forecast's own windows are too short for the rules
    reference: ComparisonHoldings | None = None
    notes: tuple[str, ...] = ()

    @property
    def inputs(self) -> object:
        reference = self.reference and (
            [(p.name, p.terms) for p in self.reference.holdings.positions],
            self.reference.holdings.weights.tolist(),
            [window.fit_id for window in self.reference.sample.windows],
        )
        longer, mandate = self.longer and self.longer.fingerprint, self.mandate
        return (
            mandate.rules,
            mandate.reference,
            tuple(self.exposure),
            self.tested,
            longer,
            reference,
            self.notes,
        )

    def rows(self, simulated: Simulated) -> RowsByTable:
        var, reference_var, notes = np.nan, np.nan, self.notes
        try:
            if self.tested:
                var, reference_var = self._vars(simulated)
        except InputError as error:
            notes += (str(error),)
        row = {
            "rules": self.mandate.rules,
            "var": var,
            "reference": self.mandate.reference,
            "reference_var": reference_var,
            "one_day_var": var_and_es(simulated.returns(1), CONFIDENCE)[0],
            "leverage": self.exposure.leverage,
            "derivatives_exposure": self.exposure.derivatives,
            "exposure_notes": "\n".join(self.exposure.notes) or None,
            "notes": "\n".join(notes) or None,
        }
        return {self.table: [row]}

    def _vars(self, simulated: Simulated) -> tuple[float, float]:
        if self.longer:
            fitted = FitCache(simulated.fitted).fit(self.longer.sample)
            simulated = Simulated(self.longer.holdings, fitted, fitted.monte_carlo([HORIZON_DAYS]))
        if not self.reference:
            return var_without_gain(simulated.holdings, simulated.moves(HORIZON_DAYS)), np.nan
        own, theirs = SharedScenarios(simulated, self.reference).moves(HORIZON_DAYS)
        var = var_without_gain(simulated.holdings, own)
        return var, var_without_gain(self.reference.holdings, theirs)


def var_without_gain(holdings: Holdings, moves: FactorMoves) -> float:
    """Centring leaves what time alone brings. A gain such as carry is taken out, and a loss stays in."""
    returns = revalue(holdings, centred(moves)).returns()
    return var_and_es(returns - max(returns.mean(), 0.0), CONFIDENCE)[0]


def plan_rule_figures(settings: Settings, portfolio: Portfolio, plan: Plan) -> RuleFigures | None:
    """Data that keep a test from being made are noted, and never stop the forecast."""
    mandate = settings.mandate(portfolio.name)
    if mandate is None or mandate.model != plan.key.model:
        return None
    figures = RuleFigures(mandate, exposure_under(mandate, plan.holdings, portfolio.market))
    if mandate.var_test == "none":
        return figures
    name = mandate.reference
    other = counterpart(portfolio, name, "reference") if name and name != OWN_SECURITIES else None
    try:
        own = _with_enough_history(portfolio.market, plan, mandate)
        proxied = [f"{one.asset} is proxied: {one.message}." for one in own.findings if one.kind == "proxied"]
        notes = tuple(first_few(proxied, MAX_NAMED, "So are {}."))
        figures = replace(figures, tested=True, longer=None if own is plan else own, notes=notes)
        if mandate.reference:
            figures = replace(figures, reference=_reference(other, own, mandate))
    except InputError as error:
        figures = replace(figures, notes=(*figures.notes, " ".join(str(error).splitlines())))
    return figures


def _with_enough_history(market: Market, plan: Plan, mandate: Mandate) -> Plan:
    """The plan itself, or one whose young assets are proxied and whose windows span the years."""
    regime, day, model = mandate.regime, plan.key.as_of, plan.recipe.model
    held = factors_of(plan.holdings.positions)  # a trial's sample has its benchmark's windows too
    if not (short := [window for window in _too_short(plan.sample, regime) if window.factor in held]):
        return plan
    history = History(market, held)
    needed = {w.factor: 366 * regime.years if _at_weekends(w.dates) else regime.returns for w in short}
    young = [count for factor, count in needed.items() if history.series[factor].last_row(day) < count]
    lengths = {"window": max(*needed.values(), *(len(window.returns) for window in plan.sample.windows))}
    recipe = replace(
        plan.recipe, model=model.model_copy(update=lengths | {"min_window": max([model.min_window, *young])})
    )
    try:
        sample = covered_sample(plan.holdings, history, recipe)
    except InputError as error:
        raise InputError(f"The VaR needs {counted(regime.years, 'year')} of history. {error}") from None
    if short := _too_short(sample, regime):
        raise InputError(_lacking(short, mandate))
    return plan_holdings(plan.key.portfolio, plan.holdings, sample, plan.settings_hash, plan.detail)


def _reference(other: Portfolio | None, plan: Plan, mandate: Mandate) -> ComparisonHoldings:
    """With no `other`, it is the fund without its derivatives."""
    held = plan.holdings
    if other:
        reference = add_to_scenarios(other, held, plan.sample)
    else:
        reference = ComparisonHoldings(
            replace(held, weights=held.weights * (notionals(held) == 0)), plan.sample
        )
    needed = factors_of([*held.positions, *reference.holdings.positions])
    if short := [
        window for window in _too_short(reference.sample, mandate.regime) if window.factor in needed
    ]:
        raise InputError(_lacking(short, mandate))
    if (exposure := abs(net_exposure(reference.holdings))) > MAX_REFERENCE_EXPOSURE:
        raise InputError(
            f"The reference must not be leveraged, and this one holds {exposure:.0%} of its value."
        )
    return reference


def _too_short(sample: Sample, regime: Regime) -> list[Window]:
    start = np.datetime64(years_before(sample.as_of, regime.years) + _HOLIDAYS)
    return [
        window
        for window in sample.windows
        if window.dates[0] > start and (len(window.returns) < regime.returns or _at_weekends(window.dates))
    ]


def _at_weekends(dates: Dates) -> bool:
    """More than five days a week."""
    return bool(len(dates) > 0.8 * (dates[-1] - dates[0]).astype(int))


def _lacking(short: Sequence[Window], mandate: Mandate) -> str:
    starts = some([f"{window.factor.label} (from {window.dates[0]})" for window in short])
    years = counted(mandate.regime.years, "year")
    return f"The VaR needs {years} of history, which is lacking for {starts}. Supply longer histories."
