"""Reads the stored figures that a portfolio's limits are held against."""

from collections.abc import Collection, Iterator
from datetime import date

from tailwatch.config.limits import ACTIVE
from tailwatch.config.settings import Settings
from tailwatch.monitoring.limits import Figures, LimitUse, former_base, limit_uses, limits_of
from tailwatch.warehouse.records.judgements import Row, by_day, read_rows
from tailwatch.warehouse.snapshot import Snapshot

_DAYS = "portfolio = $portfolio AND as_of IN (SELECT unnest($days))"
_LEVEL = "as_of, portfolio, model, horizon_days, confidence, var, es"
_SOURCES = {
    "risk": f"(SELECT {_LEVEL} FROM risk WHERE asset IS NULL UNION ALL SELECT {_LEVEL} FROM limit_risk)",
    "group_risk": "group_risk",
    "active_risk": "active_risk",
}
_BASES = (
    f"SELECT bases.*, fingerprint FROM bases JOIN forecasts USING (as_of, portfolio, model) WHERE {_DAYS}"
)


def stored_limit_uses(
    snapshot: Snapshot,
    settings: Settings,
    portfolio: str,
    days: Collection[date],
    stressed: bool = False,
) -> Iterator[tuple[date, list[LimitUse], list[Row]]]:
    """For each of `days` that has a forecast, oldest first, also as rows of the table.

    Only if they were just `stressed` are their stored scenarios known to be of the same holdings.
    """
    limits, key = limits_of(settings, portfolio), {"portfolio": portfolio, "days": sorted(days)}
    if not (limits and days):
        return
    needed = {
        "group_risk" if one.tag else "active_risk" if one.measure in ACTIVE else "risk" for one in limits
    }
    views = {
        view: by_day(read_rows(snapshot, f"FROM {_SOURCES[view]} WHERE {_DAYS}", **key)) for view in needed
    }
    query = (
        f"FROM stress_scenarios WHERE {_DAYS} AND scenario IN (SELECT unnest($names::VARCHAR[])) ORDER BY ALL"
    )
    scenarios = by_day(read_rows(snapshot, query, **key, names=list(settings.chosen_scenarios(portfolio))))
    jump = settings.watching(portfolio).jump
    for day, forecasts in sorted(by_day(read_rows(snapshot, _BASES, **key)).items()):
        bases, figures = {row["model"]: row for row in forecasts}, {}
        for model, base in bases.items():
            own = {view: [row for row in rows[day] if row["model"] == model] for view, rows in views.items()}
            own["stress_scenarios"] = scenarios[day] if stressed else []
            figures[model] = Figures(base["value"], former_base=former_base(base, jump), **own)
        uses = [
            use
            for limit in limits
            for use in (
                limit_uses([limit], figures[limit.model])
                if limit.model in figures
                else [LimitUse(limit, note=f"Model {limit.model} has no forecast of this day.")]
            )
        ]
        yield (
            day,
            uses,
            [
                {"as_of": day, "portfolio": portfolio, "limit_number": number}
                | use.row()
                | {"fingerprint": bases.get(use.limit.model, {}).get("fingerprint", "none")}
                for number, use in enumerate(uses, 1)
            ],
        )


def newest_limit_uses(
    snapshot: Snapshot, settings: Settings, portfolio: str, last: date = date.max
) -> list[Row]:
    """Of the portfolio's last day. An earlier release stored none, so there they are worked out."""
    query = "SELECT max(as_of) AS day FROM forecasts WHERE portfolio = $portfolio AND as_of <= $last"
    days = [row["day"] for row in read_rows(snapshot, query, portfolio=portfolio, last=last) if row["day"]]
    if not (days and limits_of(settings, portfolio)):
        return []
    stored = read_rows(
        snapshot, f"FROM limit_uses WHERE {_DAYS} ORDER BY limit_number", portfolio=portfolio, days=days
    )
    return [*stored] or next(stored_limit_uses(snapshot, settings, portfolio, days))[2]
