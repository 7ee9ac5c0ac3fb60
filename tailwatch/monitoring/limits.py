"""This module tests a day's figures against a portfolio's own limits, and says how much of each is used."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from operator import itemgetter
from typing import Any, ClassVar

import pandas as pd

from tailwatch.config.limits import ACTIVE_MEASURES, MEASURES, Limits
from tailwatch.config.model import paths_needed
from tailwatch.config.settings import Settings
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.forecast.derived_measure import Levels, RowsByTable, SimulatedForecast, by_horizon
from tailwatch.monitoring.figures import Base, DayFigures, Figures, Row
from tailwatch.risk.simulation.measures import var_and_es
from tailwatch.wording import level, some

# An exposure that equals its limit must not breach it through rounding in a sum.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Limit:
    """A Limit is one threshold on one measure, such as VaR, for a portfolio or for groups within it.

    The threshold is in the portfolio's currency if `in_money`, and else a fraction of its value.
    """

    measure: str
    in_money: bool
    threshold: float
    model: str
    horizon_days: int
    confidence: float
    tag: str | None = None
    group: str | None = None
    scenario: str | None = None
    warn: float | None = None  # the share of the threshold from which the state is "warning"
    name: str | None = None

    @property
    def has_horizon(self) -> bool:
        return self.measure not in ("exposure", "gross_exposure", "stress_loss")

    @property
    def has_confidence(self) -> bool:
        return self.has_horizon and self.measure != "tracking_error"

    def __str__(self) -> str:
        words = [
            f"{self.horizon_days}-day" if self.has_horizon else "",
            level(self.confidence) if self.has_confidence else "",
            MEASURES[self.measure],
            f"of {self.tag} {self.group or ''}".strip() if self.tag else "",
            f"in {self.scenario or 'the worst scenario'}" if self.measure == "stress_loss" else "",
            f"({self.name})" if self.name else "",
        ]
        return " ".join(filter(None, words))


@dataclass(frozen=True)
class LimitUse:
    """A LimitUse is one day's figure for a limit, in the unit of its threshold, or NaN if it is unknown."""

    limit: Limit  # with the group or scenario that was tested filled in
    figure: float = math.nan
    note: str | None = None
    former_base: float | None = None  # the smaller value that `figure` is a fraction of, if not the day's own

    @property
    def utilisation(self) -> float:
        return self.figure / self.limit.threshold

    @property
    def state(self) -> str:
        """The limit's state, which is "ok", "warning", "breached" or "unknown"."""
        if math.isnan(self.figure):
            return "unknown"
        if self.utilisation > 1 + _ROUNDING:
            return "breached"
        return "warning" if self.utilisation >= (self.limit.warn or math.inf) - _ROUNDING else "ok"

    def row(self) -> dict[str, Any]:
        """Return the limit and its use as a row of the view `limit_uses`, without the day and portfolio."""
        limit, known = self.limit, not math.isnan(self.figure)
        return {
            "model": limit.model,
            "limit_name": str(limit),
            "measure": limit.measure,
            "horizon_days": limit.horizon_days if limit.has_horizon else None,
            "confidence": limit.confidence if limit.has_confidence else None,
            "tag": limit.tag,
            "group_name": limit.group,
            "scenario": limit.scenario if limit.measure == "stress_loss" else None,
            "in_money": limit.in_money,
            "figure": self.figure if known else None,
            "threshold": limit.threshold,
            "utilisation": self.utilisation if known else None,
            "warning_level": limit.warn,
            "state": self.state,
            "notes": self.note,
            "former_base": self.former_base,
        }


@dataclass(frozen=True)
class LimitRisk:
    """LimitRisk is a derived measure: VaR and ES at the horizons and confidences that limits name."""

    table: ClassVar[str] = "limit_risk"
    asked_for: ClassVar[bool] = True

    inputs: Levels

    def rows(self, simulated: SimulatedForecast) -> RowsByTable:
        rows = []
        for horizon, confidences in by_horizon(self.inputs).items():
            returns = simulated.returns(horizon)
            for confidence in confidences:
                var, es = var_and_es(returns, confidence)
                rows.append({"horizon_days": horizon, "confidence": confidence, "var": var, "es": es})
        return {self.table: rows}


def plan_limit_risk(settings: Settings, portfolio: str) -> LimitRisk | None:
    """Return the measure for each limited horizon and confidence but the default pair, or None if none.

    A pair is included even if `[simulation]` has it, since a day may be stored without it.
    """
    further = settings.limited_levels(portfolio) - {Limits().level(settings.simulation)}
    return LimitRisk(tuple(sorted(further))) if further else None


def limits_of(settings: Settings, portfolio: str) -> list[Limit]:
    """Return a Limit for each threshold in the portfolio's `[[limits.PORTFOLIO]]` tables."""
    return [
        Limit(
            measure,
            in_money,
            threshold,
            table.model or next(iter(settings.models)),
            *table.level(settings.simulation),
            **table.model_dump(include={"tag", "group", "scenario", "warn", "name"}),
        )
        for table in settings.limits.get(portfolio, ())
        for measure, in_money, threshold in table.thresholds
    ]


def check_limits(settings: Settings, portfolio: str) -> None:
    """Raise InputError if one of the portfolio's limits could never be tested under these settings."""
    held, key = settings.portfolios[portfolio], f"limits.{portfolio}"
    for table in settings.limits.get(portfolio, ()):
        if table.model is not None and table.model not in settings.models:
            raise InputError(
                f"{key}.model: there is no {table.model}. {suggestion(table.model, settings.models)}"
            )
        if not table.thresholds and table.level(settings.simulation) not in settings.simulation.levels:
            raise InputError(
                f"{key} limits nothing, and its horizon or level is not simulated.\n"
                "Add a limit such as var = 0.03, or choose them from [simulation]."
            )
    for limit in limits_of(settings, portfolio):
        if limit.in_money and held.weights and not (held.value or held.nav):
            raise InputError(f"{key} has a limit in money, so [portfolios.{portfolio}] needs a value.")
        if limit.measure in ACTIVE_MEASURES and not held.benchmark:
            raise InputError(f"{key} limits {limit.measure}, so [portfolios.{portfolio}] needs a benchmark.")
        if limit.measure == "stress_loss" and not settings.chosen_scenarios(portfolio):
            raise InputError(f"{key} limits a stress loss: name its scenario, or choose some in [stress].")
        if settings.simulation.paths < (needed := paths_needed(limit.confidence)):
            raise InputError(f"{key}.confidence = {limit.confidence} needs paths = {needed} or more.")


def judge_limits(settings: Settings, portfolio: str, day: DayFigures) -> list[LimitUse]:
    """Return the use of each limit, or of each group that it covers. A figure that is lacking is unknown."""
    uses, jump = [], settings.first_limits(portfolio).jump
    for limit in limits_of(settings, portfolio):
        if (figures := day.by_model.get(limit.model)) is None:
            uses.append(LimitUse(limit, note=f"Model {limit.model} has no forecast of this day."))
        elif limit.measure == "stress_loss":
            uses.append(_stress_loss(limit, day.stress_scenarios, figures.base, jump))
        else:
            uses += [_in_unit_of_limit(use, figures.base, jump) for use in _fractional_uses(limit, figures)]
    return uses


def _fractional_uses(limit: Limit, figures: Figures) -> Iterator[LimitUse]:
    """Yield a limit's use, or one for each of its groups, with figures as fractions of the portfolio."""
    view = (
        figures.group_risk
        if limit.tag
        else figures.active_risk
        if limit.measure in ACTIVE_MEASURES
        else figures.risk
    )
    wanted = limit.horizon_days, limit.confidence
    rows = [row for row in view if (row["horizon_days"], row["confidence"]) == wanted]
    if not rows:
        yield LimitUse(limit, note="The figure is not stored for this day.")
    elif limit.tag:
        yield from _group_uses(limit, rows)
    else:
        yield LimitUse(limit, _number(rows[0][limit.measure]), _text(rows[0].get("notes")))


def _group_uses(limit: Limit, rows: Sequence[Row]) -> Iterator[LimitUse]:
    """Yield a limit's use by each group that it covers, from rows of `group_risk` at its level."""
    tag, group = str(limit.tag).casefold(), limit.group and limit.group.casefold()
    groups = {row["group_name"]: row for row in rows if row["tag"].casefold() == tag}
    chosen = [name for name in sorted(groups) if group in (None, name.casefold())]
    for name in chosen:
        figure = _number(groups[name][limit.measure])
        yield LimitUse(replace(limit, group=name), abs(figure) if limit.measure == "exposure" else figure)
    if not groups:
        hint = suggestion(tag, {row["tag"] for row in rows})
        yield LimitUse(limit, note=f"Positions are not grouped by {limit.tag}: add it to group_by. {hint}")
    elif not chosen:
        # A misspelt group would count as empty, and its limit could never be breached.
        misspelt = get_close_matches(str(group), [name.casefold() for name in groups], cutoff=0.75)
        note = f"No position is in {limit.group}. {suggestion(str(group), groups)}"
        yield LimitUse(limit, math.nan if misspelt else 0.0, note)


def _stress_loss(limit: Limit, scenarios: Sequence[Row], base: Base, jump: float) -> LimitUse:
    """Return the use of a limit on the stress loss, by its own scenario or else the worst one.

    If a scenario has no result, the others can still show a breach, but otherwise the use is unknown.
    """
    rows = sorted(
        (row for row in scenarios if limit.scenario in (None, row["scenario"])), key=itemgetter("scenario")
    )
    known = [row for row in rows if not pd.isna(row["total_return"])]
    if not known:
        return LimitUse(limit, note=rows[0]["notes"] if rows else "Scenarios are run by `tailwatch run`.")
    worst = min(known, key=lambda row: row["total_return"])
    lacking = some([row["scenario"] for row in rows if pd.isna(row["total_return"])])
    note = f"Without {lacking}, for which there is no result." if lacking else _text(worst["notes"])
    use = LimitUse(replace(limit, scenario=worst["scenario"]), 0.0 - worst["total_return"], note)
    judged = _in_unit_of_limit(use, base, jump)
    if lacking and judged.state != "breached":
        return LimitUse(
            limit,
            note=f"There is no result for {lacking}. Of the others, {worst['scenario']} is the worst, with a "
            f"loss of {use.figure:.2%}. To limit that alone, name it as the limit's scenario.",
        )
    return judged


def _in_unit_of_limit(use: LimitUse, base: Base, jump: float) -> LimitUse:
    """Return a use with its fraction turned into money if the limit is in money.

    Otherwise, if the base has jumped, a positive figure is restated as a fraction of the former base.
    """
    value, former = _number(base.value), base.former_value(jump)
    if use.limit.in_money and math.isnan(value):
        return LimitUse(use.limit, note="The limit is in money, but the portfolio has no value.")
    if use.limit.in_money:
        return replace(use, figure=use.figure * value)
    if former and use.figure > 0:
        why = f"The figure is a fraction of the former base, {former:,.0f}, since the base has jumped."
        return LimitUse(
            use.limit, use.figure * value / former, " ".join(filter(None, (use.note, why))), former
        )
    return use


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _text(value: object) -> str | None:
    return value if isinstance(value, str) else None
