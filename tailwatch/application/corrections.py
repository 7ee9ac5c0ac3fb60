"""This module marks or withdraws stored results whose prices, holdings, terms or NAV have been corrected.

A forecast that is added to the table `restated` shows in the view `outdated` until it is made again.
"""

from contextlib import suppress
from datetime import date

import pandas as pd

from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.forecast.digests import is_earlier_revision
from tailwatch.market.holdings.statements import load_json_cache, save_json_cache
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.stored import has_terms, still_held
from tailwatch.warehouse.snapshot import Transaction

_VANISHED_DAYS = """
    SELECT * EXCLUDE (run_id) FROM forecasts
    SEMI JOIN outdated USING (as_of, portfolio, model)
    ANTI JOIN (FROM risk_factors SEMI JOIN (SELECT date AS as_of, asset FROM returns) USING (as_of, asset))
        USING (as_of, portfolio, model)
"""
_VANISHED_TARGETS = """
    WITH targets AS (
        SELECT as_of, portfolio, model, horizon_days, target_date AS date FROM latest.realized
        SEMI JOIN forecasts USING (as_of, portfolio, model, fingerprint)
        WHERE asset IS NULL AND target_date IS NOT NULL
    ),
    priced AS (
        SELECT as_of, portfolio, model, horizon_days
        FROM targets JOIN risk_factors USING (as_of, portfolio, model) SEMI JOIN returns USING (date, asset)
    )
    SELECT as_of, portfolio, model, asset, horizon_days, fingerprint FROM latest.realized
    SEMI JOIN (FROM targets ANTI JOIN priced USING (as_of, portfolio, model, horizon_days))
        USING (as_of, portfolio, model, horizon_days)
"""
_STORED = """
    SELECT as_of, model, fingerprint FROM forecasts ANTI JOIN outdated USING (as_of, portfolio, model)
    WHERE portfolio = ? AND as_of >= ? AND model IN (SELECT unnest(?))
"""
_HELD = """
    SELECT as_of, portfolio, model, revision, bool_and(quantity IS NOT NULL) AS in_units,
        list(asset) AS assets, list(coalesce(quantity, weight)) AS amounts, list(coalesce(terms, '')) AS terms
    FROM (FROM positions ANTI JOIN outdated USING (as_of, portfolio, model))
    JOIN (SELECT as_of, portfolio, model, coalesce(revision, 1) AS revision FROM forecasts)
        USING (as_of, portfolio, model)
    WHERE portfolio = ? AND as_of IN (SELECT unnest(?)) AND model IN (SELECT unnest(?))
    GROUP BY ALL ORDER BY as_of
"""
_TERMS = """
    SELECT portfolio, model, asset, coalesce(terms, '{}') AS terms, list(as_of) AS days
    FROM positions ANTI JOIN outdated USING (as_of, portfolio, model)
    WHERE portfolio = ? AND model IN (SELECT unnest(?)) AND asset IN (SELECT unnest(?)) GROUP BY ALL
"""
_ON_NAV = """
    SELECT as_of, portfolio, model, value, nav_date
    FROM forecasts ANTI JOIN outdated USING (as_of, portfolio, model)
    WHERE base = 'nav' AND portfolio = ? AND model IN (SELECT unnest(?))
"""


def withdraw_vanished_days(transaction: Transaction) -> list[Diagnostic]:
    """Withdraw the forecasts of days whose prices were excluded or deleted, and return a warning of it."""
    if (rows := transaction.sql(_VANISHED_DAYS)).empty:
        return []
    transaction.add("forecasts", rows.assign(fingerprint="", notes="Withdrawn: the day has no prices."))
    message = f"The prices no longer have {_describe_days(rows)}, so those forecasts are withdrawn."
    return [warning("withdrawn", message)]


def retract_vanished_outcomes(transaction: Transaction) -> None:
    """Reset to unknown each stored outcome whose horizon ends on a day that no longer has prices.

    Call this after the outcomes have been settled again, which moves those that it can to another day.
    """
    transaction.add("realized", transaction.arrow(_VANISHED_TARGETS))


def mark_restated(transaction: Transaction, portfolio: Portfolio, models: list[str]) -> None:
    """Mark as restated the stored forecasts whose positions differ from the portfolio's holdings file.

    Days before the file's first statement are left alone, since a file may drop its oldest rows. Forecasts
    that agree are cached with their statement's digest, so that old statements are not parsed on every run.
    """
    if not (source := portfolio.source):
        return
    # A file that cannot be read fails its own forecast, which says why.
    with suppress(InputError):
        stored = transaction.sql(_STORED, [portfolio.name, portfolio.statement_dates[0], models])
        checks = {
            (day, model): f"{fingerprint} {source.digest(portfolio.stated_since(day))}"
            for day, model, fingerprint in stored.assign(as_of=stored["as_of"].dt.date).to_numpy()
        }
        cache_file = portfolio.cache and portfolio.cache.with_suffix(".agreed.json")
        known = load_json_cache(cache_file) if cache_file else {}
        days = sorted({day for (day, _), check in checks.items() if check not in known})
        if not days:
            return
        held = transaction.sql(_HELD, [portfolio.name, days, models])
        differs = [
            not still_held(
                portfolio,
                row.as_of.date(),
                dict(zip(row.assets, row.amounts, strict=True)),
                row.in_units,
                dict(zip(row.assets, row.terms, strict=True)),
                is_earlier_revision(row.revision, has_statements=True),
            )
            for row in held.itertuples()
        ]
        if any(differs):
            transaction.add("restated", held.loc[differs, ["as_of", "portfolio", "model"]])
            for row in held.loc[differs].itertuples():
                checks.pop((row.as_of.date(), row.model), None)
        if cache_file:
            save_json_cache(cache_file, dict.fromkeys(checks.values(), True))


def mark_new_terms(transaction: Transaction, portfolio: Portfolio, models: list[str]) -> None:
    """Mark as restated the stored forecasts that held an instrument whose terms have since been edited.

    A portfolio with a holdings file is skipped, since `mark_restated` compares its terms too.
    """
    if portfolio.source or not portfolio.terms:
        return
    stored = transaction.sql(_TERMS, [portfolio.name, models, list(portfolio.terms)])
    old = stored[[not has_terms(portfolio, row.asset, row.terms) for row in stored.itertuples()]]
    if len(old):
        days = old.explode("days").rename(columns={"days": "as_of"})[["as_of", "portfolio", "model"]]
        transaction.add("restated", days.astype({"as_of": "datetime64[s]"}).drop_duplicates())


def mark_corrected_nav(transaction: Transaction, portfolio: Portfolio, models: list[str]) -> None:
    """Mark as restated the stored forecasts whose net asset value has since been corrected in its file.

    Dates that the file no longer reaches back to are left alone.
    """
    try:
        if (nav := portfolio.nav) is None:
            return
    except InputError:
        return  # the portfolio's forecast fails on the same error, and reports it
    stored, corrected = transaction.arrow(_ON_NAV, [portfolio.name, models]), []
    for row in stored.to_pylist():
        corrected.append(False)
        with suppress(InputError):
            corrected[-1] = nav.was_corrected(row["as_of"], row["value"], row["nav_date"])
    if any(corrected):
        transaction.add("restated", stored.filter(corrected).select(["as_of", "portfolio", "model"]))


def clear_undated_failures(transaction: Transaction, portfolio: Portfolio, first: date, last: date) -> None:
    """Clear the portfolio's failures from `first` to `last` that are dated on none of its trading days.

    A portfolio that cannot be read has no days, so its failure takes the date of the run. No later forecast
    has that date, and so none would clear it.
    """
    query = "SELECT as_of, portfolio, model FROM failures WHERE portfolio = ? AND as_of BETWEEN ? AND ?"
    failed = transaction.sql(query, [portfolio.name, first, last])
    undated = [not len(portfolio.days_between(day, day)) for day in failed["as_of"].dt.date]
    transaction.add("cleared_failures", failed.loc[undated])


def outdated_forecasts(transaction: Transaction) -> list[Diagnostic]:
    """Return a warning if any stored forecast predates a correction of its inputs."""
    if (rows := transaction.sql("SELECT DISTINCT as_of FROM outdated")).empty:
        return []
    message = (
        f"The stored forecasts of {_describe_days(rows)} were made from prices, holdings or terms that "
        "have changed since."
    )
    days = rows["as_of"].dt.date
    return [warning("outdated", message, f"tailwatch backfill --from {days.min()} --to {days.max()}")]


def _describe_days(rows: pd.DataFrame) -> str:
    days = sorted(set(rows["as_of"].dt.date))
    return str(days[0]) if len(days) == 1 else f"{len(days):,} days from {days[0]} to {days[-1]}"
