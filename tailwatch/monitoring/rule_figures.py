"""This module computes the figures that UCITS and SEC Rule 18f-4 test: VaR, leverage and exposure.

All are fractions of the portfolio's value. The VaR is over 20 days at 99%, from a forecast's scenarios.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import ClassVar, NamedTuple

import numpy as np

from tailwatch.config.limits import CONFIDENCE, HORIZON_DAYS, WITHOUT_DERIVATIVES, Mandate, Regime
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.scenarios import FactorMoves, centred
from tailwatch.forecast.comparison_holdings import ComparisonHoldings, SharedScenarios, add_to_scenarios
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.derived_measure import RowsByTable, SimulatedForecast
from tailwatch.forecast.models.base import FitCache
from tailwatch.forecast.plan import Plan, plan_holdings
from tailwatch.forecast.sample import Sample, Window
from tailwatch.instruments.derivative import Derivative
from tailwatch.instruments.future import Future
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.instruments.rate_contract import Debt
from tailwatch.instruments.spot import Cash
from tailwatch.instruments.swap import Swap
from tailwatch.market.calendars import Dates, years_before
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import Position, currency_exposed_to
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.trades import comparison_portfolio
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.measures import var_and_es
from tailwatch.wording import MAX_NAMED, counted, first_few, some

# Rule 18f-4 leaves a hedge out only while it is at most this much of what it hedges.
HEDGE_ALLOWANCE = 1.1
MAX_REFERENCE_EXPOSURE = 1.05  # a reference portfolio with a larger net exposure counts as leveraged
# A window of whole years may start this much late, on the first trading day in them.
_HOLIDAY_ALLOWANCE = timedelta(10)

HedgedRisk = tuple[str, str]  # a kind ("currency", "rates" or "price"), and its currency or asset


class Exposure(NamedTuple):
    """An Exposure is a fund's leverage and derivatives exposure, as fractions of its value.

    Leverage is the sum of the absolute notionals. `notes` name the declared hedges that were counted in full.
    """

    leverage: float
    derivatives: float
    notes: tuple[str, ...]


def notionals(holdings: Holdings) -> Vector:
    """Return each position's signed notional as a fraction of value, (positions,).

    A position that is not a derivative has 0.
    """
    today = holdings.today
    per_size = [
        0.0 if p.instrument.is_spot else (p.instrument.notional(today) or 0.0) / p.instrument.size(today)
        for p in holdings.positions
    ]
    # A forward counts by its foreign leg, whichever currency its terms call the bought one.
    is_forward = [isinstance(p.instrument, FxForward) for p in holdings.positions]
    return np.where(
        is_forward, np.copysign(holdings.exposures, holdings.weights), holdings.weights * per_size
    )


def net_exposure(holdings: Holdings) -> float:
    """Return the sum of the exposures as a fraction of value, without cash and currency forwards."""
    invested = [not isinstance(position.instrument, Cash | FxForward) for position in holdings.positions]
    return float(holdings.exposures[invested].sum())


def exposure_under(mandate: Mandate, holdings: Holdings, market: Market) -> Exposure:
    """Return the fund's leverage, and its derivatives exposure as its rules define it, less any hedges.

    UCITS converts each derivative into its underlying. Rule 18f-4 adds short sales to the notionals.
    """
    signed, positions = notionals(holdings), holdings.positions
    if mandate.rules == "ucits":
        legs = [1 + position.is_cross_currency for position in positions]
        amounts = np.where(signed != 0, np.abs(holdings.exposures) * legs, 0.0)
    else:
        securities = [not isinstance(position.instrument, Cash) for position in positions]
        amounts = np.where(signed != 0, np.abs(signed), np.maximum(-holdings.weights, 0) * securities)
    offset, notes = (
        _offset_by_hedges(mandate, holdings, market, signed, amounts) if mandate.hedges else (0, [])
    )
    return Exposure(float(np.abs(signed).sum()), max(float(amounts.sum() - offset), 0.0), tuple(notes))


def _offset_by_hedges(
    mandate: Mandate, holdings: Holdings, market: Market, signed: Vector, amounts: Vector
) -> tuple[float, list[str]]:
    """Return the exposure that the declared hedges take off, and a note on those that do not qualify.

    `signed` are the notionals, and `amounts` what each position adds to the derivatives exposure. Both are
    (positions,), and they and the result are fractions of the portfolio's value.
    """
    held: dict[HedgedRisk, float] = defaultdict(float)
    hedges: dict[HedgedRisk | None, list[tuple[int, float]]] = defaultdict(list)
    for index, (position, exposure) in enumerate(zip(holdings.positions, holdings.exposures, strict=True)):
        if not signed[index]:
            for risk in _risks_held(position, holdings.currency, market):
                held[risk] += holdings.weights[index]
            if isinstance(position.instrument, Debt) and mandate.rules == "18f-4":  # against its par amount
                par = holdings.weights[index] / position.instrument.size(holdings.today)
                held["rates", str(position.instrument.currency)] += par - holdings.weights[index]
        elif position.name in mandate.hedges:
            hedged = _risk_hedged(position, holdings.currency)
            allowed = hedged if hedged and (mandate.rules == "ucits" or hedged[0] != "price") else None
            hedges[allowed].append((index, exposure))
    offset, refused = 0.0, []
    for against, contracts in hedges.items():
        size = held[against] if against else 0.0
        opposing = [index for index, exposure in contracts if exposure * size < 0]
        total = float(amounts[opposing].sum())
        if mandate.rules == "18f-4" and total > HEDGE_ALLOWANCE * abs(size) * (1 + 1e-9):
            opposing, total = [], 0.0
        offset += min(total, abs(size)) if mandate.rules == "ucits" else total
        refused += [holdings.names[index] for index, _ in contracts if index not in opposing]
    why = (
        "Counted in full, since the fund holds too little of the same currency, bonds or underlying "
        f"(an index's members do not count): {some(refused)}."
    )
    return offset, [why] if refused else []


def _risks_held(position: Position, home: str | None, market: Market) -> list[HedgedRisk]:
    """Return the risks of an outright position that a derivative may hedge: price or rates, and currency."""
    currency = str(currency_exposed_to(position, market, home))
    underlying = ("rates", currency) if isinstance(position.instrument, Debt) else ("price", position.name)
    return [underlying, ("currency", currency)]


def _risk_hedged(position: Position, home: str | None) -> HedgedRisk | None:
    """Return the risk that a derivative hedges, or None if it cannot count as a hedge."""
    match position.instrument:
        case FxForward(buy=buy, sell=sell) if home in (buy, sell):
            return "currency", sell if buy == home else buy
        case Swap(currency=currency) | Future(bond=Debt(), currency=currency):
            return "rates", str(currency)
        case Derivative(foreign=str(foreign), currency=currency):
            return "currency", str(currency) if foreign == home else foreign
        case Derivative(underlying=str(underlying)):
            return "price", underlying
    return None


@dataclass(frozen=True, eq=False)
class RuleFigures:
    """RuleFigures is the derived measure that gives a forecast its row of the table `rule_figures`."""

    table: ClassVar[str] = "rule_figures"
    asked_for: ClassVar[bool] = True

    mandate: Mandate
    exposure: Exposure
    has_var: bool = False  # whether there is a VaR to compute
    longer_plan: Plan | None = None  # where the forecast's own windows are too short for the rules
    reference: ComparisonHoldings | None = None
    notes: tuple[str, ...] = ()

    @property
    def inputs(self) -> object:
        reference = self.reference and (
            [(p.name, p.terms) for p in self.reference.holdings.positions],
            self.reference.holdings.weights.tolist(),
            [window.fit_id for window in self.reference.sample.windows],
        )
        longer, mandate = self.longer_plan and self.longer_plan.fingerprint, self.mandate
        return (
            mandate.rules,
            mandate.reference,
            tuple(self.exposure),
            self.has_var,
            longer,
            reference,
            self.notes,
        )

    def rows(self, simulated: SimulatedForecast) -> RowsByTable:
        var, reference_var, notes = np.nan, np.nan, self.notes
        try:
            if self.has_var:
                var, reference_var = self._fund_and_reference_var(simulated)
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

    def _fund_and_reference_var(self, simulated: SimulatedForecast) -> tuple[float, float]:
        """Return the 20-day 99% VaR of the fund and of its reference, which is NaN if there is none."""
        if self.longer_plan:
            fitted = FitCache(simulated.fitted).fit(self.longer_plan.sample)
            simulated = SimulatedForecast(
                self.longer_plan.holdings, fitted, fitted.monte_carlo([HORIZON_DAYS])
            )
        if not self.reference:
            return var_without_gain(simulated.holdings, simulated.moves(HORIZON_DAYS)), np.nan
        fund_moves, reference_moves = SharedScenarios(simulated, self.reference).moves(HORIZON_DAYS)
        var = var_without_gain(simulated.holdings, fund_moves)
        return var, var_without_gain(self.reference.holdings, reference_moves)


def var_without_gain(holdings: Holdings, moves: FactorMoves) -> float:
    """Return the 99% VaR of the holdings as a fraction of their value, with no credit for expected gains.

    The moves are centred, which leaves only what the passing of time brings. A mean gain such as carry is
    then taken out, and a mean loss stays in.
    """
    returns = revalue(holdings, centred(moves)).returns()
    return var_and_es(returns - max(returns.mean(), 0.0), CONFIDENCE)[0]


def plan_rule_figures(settings: Settings, portfolio: Portfolio, plan: Plan) -> RuleFigures | None:
    """Return the rule figures to compute with a forecast, or None if no rules apply under its model.

    Data that keep the VaR test from being made are noted, and never stop the forecast.
    """
    mandate = settings.mandate(portfolio.name)
    if mandate is None or mandate.model != plan.key.model:
        return None
    figures = RuleFigures(mandate, exposure_under(mandate, plan.holdings, portfolio.market))
    if mandate.var_test == "none":
        return figures
    name = mandate.reference
    other = (
        comparison_portfolio(portfolio, name, "reference") if name and name != WITHOUT_DERIVATIVES else None
    )
    try:
        used = _with_enough_history(portfolio.market, plan, mandate)
        proxied = [
            f"{one.asset} is proxied: {one.message}." for one in used.findings if one.kind == "proxied"
        ]
        notes = tuple(first_few(proxied, MAX_NAMED, "So are {}."))
        figures = replace(figures, has_var=True, longer_plan=None if used is plan else used, notes=notes)
        if mandate.reference:
            figures = replace(figures, reference=_reference(other, used, mandate))
    except InputError as error:
        figures = replace(figures, notes=(*figures.notes, " ".join(str(error).splitlines())))
    return figures


def _with_enough_history(market: Market, plan: Plan, mandate: Mandate) -> Plan:
    """Return a plan whose windows span the years that the rules ask for, which may be `plan` itself.

    Assets with too short a history are proxied. InputError is raised if that is not enough.
    """
    regime, day, model = mandate.regime, plan.key.as_of, plan.spec.model
    held = factors_of(plan.holdings.positions)  # a trial's sample has its benchmark's windows too
    if not (short := [window for window in _too_short(plan.sample, regime) if window.factor in held]):
        return plan
    history = History(market, held)
    needed = {w.factor: 366 * regime.years if _at_weekends(w.dates) else regime.returns for w in short}
    young = [count for factor, count in needed.items() if history.series[factor].last_row(day) < count]
    lengths = {"window": max(*needed.values(), *(len(window.returns) for window in plan.sample.windows))}
    spec = replace(
        plan.spec, model=model.model_copy(update=lengths | {"min_window": max([model.min_window, *young])})
    )
    try:
        sample = covered_sample(plan.holdings, history, spec)
    except InputError as error:
        raise InputError(f"The VaR needs {counted(regime.years, 'year')} of history. {error}") from None
    if short := _too_short(sample, regime):
        raise InputError(_describe_short_history(short, mandate))
    return plan_holdings(plan.key.portfolio, plan.holdings, sample, plan.settings_hash, plan.detail)


def _reference(other: Portfolio | None, plan: Plan, mandate: Mandate) -> ComparisonHoldings:
    """Return the reference portfolio of a relative VaR test: `other`, or the fund without its derivatives.

    InputError is raised if the reference is leveraged or has too short a history.
    """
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
        raise InputError(_describe_short_history(short, mandate))
    if (exposure := abs(net_exposure(reference.holdings))) > MAX_REFERENCE_EXPOSURE:
        raise InputError(
            f"The reference must not be leveraged, and this one holds {exposure:.0%} of its value."
        )
    return reference


def _too_short(sample: Sample, regime: Regime) -> list[Window]:
    """Return the sample's windows that hold less history than the rules ask for."""
    start = np.datetime64(years_before(sample.as_of, regime.years) + _HOLIDAY_ALLOWANCE)
    return [
        window
        for window in sample.windows
        if window.dates[0] > start and (len(window.returns) < regime.returns or _at_weekends(window.dates))
    ]


def _at_weekends(dates: Dates) -> bool:
    """Return whether a series with these dates trades on more than five days a week."""
    return bool(len(dates) > 0.8 * (dates[-1] - dates[0]).astype(int))


def _describe_short_history(short: Sequence[Window], mandate: Mandate) -> str:
    starts = some([f"{window.factor.label} (from {window.dates[0]})" for window in short])
    years = counted(mandate.regime.years, "year")
    return f"The VaR needs {years} of history, which is lacking for {starts}. Supply longer histories."
