"""This module keeps stored outcomes in step with a fund's own books: its statements and its NAV file.

Either may come after the prices, or be corrected later, and the outcomes that rest on it are then renewed.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.errors import InputError
from tailwatch.forecast.digests import current_revision, digest
from tailwatch.market.holdings.statements import load_json_cache, save_json_cache
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.statement_prices import StatementPrices
from tailwatch.warehouse.snapshot import Transaction

SERIES = ["as_of", "portfolio", "model", "horizon_days"]
_SETTLED = """(
    FROM latest.realized WHERE portfolio = $portfolio AND asset IS NULL AND target_date IS NOT NULL
) AS outcome JOIN latest.forecasts AS made USING (as_of, portfolio, model, fingerprint)"""
_ON_STATEMENTS = f"""
    SELECT {", ".join(SERIES)}, target_date, fingerprint, realized_return, source FROM {_SETTLED}
    WHERE greatest(outcome.revision, made.revision) >= {current_revision(has_statements=True)}
"""
_AT_STATED_PRICES = f"""
    SELECT DISTINCT {", ".join(SERIES)}
    FROM latest.realized SEMI JOIN latest.forecasts USING (as_of, portfolio, model, fingerprint)
    JOIN positions USING (as_of, portfolio, model, asset)
    WHERE portfolio = ? AND as_of < ? AND revision IS NOT NULL AND source != 'model'
        AND (source = 'mixed' OR regexp_matches(terms, '"(price_date|unpriced)"'))
"""
_ACTUAL = f"""
    SELECT {", ".join(SERIES)}, target_date, actual_return AS stored
    FROM {_SETTLED} LEFT JOIN latest.actual_returns USING ({", ".join(SERIES)}, target_date)
"""
_ROUNDING = 1e-12
_CACHE_SUFFIX = ".priced.json"


class StatementRecord:
    """A StatementRecord gives the portfolios' statement prices, and knows which outcomes agree with them.

    Each outcome that agrees is cached with its statements' digests, so that old statements are not read on
    every run. Without the cache, the outcomes are computed again, and those that differ are replaced.
    An outcome that starts from a blank price also rests on older statements, whose digest is its entry.
    """

    def __init__(self, portfolios: Iterable[Portfolio]) -> None:
        self._portfolios = {one.name: one for one in portfolios if one.source}
        self.prices = {name: StatementPrices(one) for name, one in self._portfolios.items()}
        self._agreed: dict[str, dict[str, Any]] = {}

    def keep_prices(self, portfolio: str, day: date) -> None:
        """Keep the prices of a day's statement while it is at hand, to save reading it for outcomes."""
        if portfolio in self.prices:
            self.prices[portfolio].on(self._portfolios[portfolio].stated_since(day))

    def unchecked(self, transaction: Transaction) -> pd.DataFrame:
        """Return the stored outcomes whose statements may have changed since, with the columns `SERIES`."""
        rows = []
        for name in self._portfolios:
            known = self._cached(name)
            checks = self._checks(transaction, name)
            rows += [row for row, check in checks if not self._still_holds(name, row, known.get(check))]
        return pd.DataFrame(rows, columns=SERIES)

    def renewable(self, transaction: Transaction, wanted: pd.DataFrame) -> pd.DataFrame:
        """Return the `wanted` outcomes without those that rest on statements which the file has dropped.

        Computing those again would put a pricer's guess in place of a market price.
        """
        for name, portfolio in self._portfolios.items():
            with suppress(InputError):
                first = portfolio.statement_dates[0]
                if (wanted.loc[wanted["portfolio"] == name, "as_of"].dt.date < first).any():
                    kept = pd.MultiIndex.from_frame(transaction.sql(_AT_STATED_PRICES, [name, first]))
                    wanted = wanted[~pd.MultiIndex.from_frame(wanted[SERIES]).isin(kept)]
        return wanted

    def note_settled(self, transaction: Transaction, through: date) -> None:
        """Note that the transaction's outcomes that ended by `through` now agree with the statements."""
        for name in self._portfolios:
            known = self._cached(name)
            agreed = self._agreed[name] = {}
            for row, check in self._checks(transaction, name):
                if row["target_date"] <= through:
                    agreed[check] = self._entry(name, row) or known.get(check, True)
                elif check in known:
                    agreed[check] = known[check]

    def save(self) -> None:
        """Cache what was noted as settled. Call this only once the transaction is committed."""
        for name, agreed in self._agreed.items():
            cache = self._portfolios[name].cache
            if cache and agreed != self._cached(name):
                save_json_cache(cache.with_suffix(_CACHE_SUFFIX), agreed)
        self._agreed = {}

    def _entry(self, name: str, row: dict[str, Any]) -> Any:
        """Return the cache's entry for an outcome, or None if this run has not sought its prices."""
        prices = self.prices[name]
        oldest = prices and prices.searched_from.get((row["as_of"], row["target_date"]))
        if not oldest:
            return None
        is_older = oldest < self._portfolios[name].stated_since(row["as_of"])
        return [oldest.isoformat(), self._digest_from(name, oldest, row["as_of"])] if is_older else True

    def _still_holds(self, name: str, row: dict[str, Any], entry: Any) -> bool:
        """Return whether an outcome has an entry, and any older statements in it are unchanged or dropped."""
        if not isinstance(entry, list):
            return bool(entry)
        oldest = date.fromisoformat(entry[0])
        is_dropped = date.min < oldest < self._portfolios[name].statement_dates[0]
        return is_dropped or entry[1] == self._digest_from(name, oldest, row["as_of"])

    def _digest_from(self, name: str, first: date, last: date) -> str:
        """Return a digest of the statements from `first` to `last`, or "" if they cannot be read."""
        portfolio = self._portfolios[name]
        assert portfolio.source
        with suppress(InputError):
            dates = [day for day in portfolio.statement_dates if first <= day <= last]
            return digest(*dates, *map(portfolio.source.digest, dates))
        return ""

    def _cached(self, name: str) -> dict[str, Any]:
        cache = self._portfolios[name].cache
        return load_json_cache(cache.with_suffix(_CACHE_SUFFIX)) if cache else {}

    def _checks(self, transaction: Transaction, name: str) -> list[tuple[dict[str, Any], str]]:
        """Return each of a portfolio's outcomes with a digest of itself and of the statements at its ends.

        Days before the first statement are left alone, since a file may drop its oldest rows.
        """
        portfolio = self._portfolios[name]
        assert portfolio.source
        with suppress(InputError):  # a file that cannot be read fails its own forecast, which says why
            checks = []
            for row in transaction.records(_ON_STATEMENTS, portfolio=name):
                if row["as_of"] >= portfolio.statement_dates[0]:
                    ends = [portfolio.stated_since(row[end]) for end in ("as_of", "target_date")]
                    checks.append((row, digest(*row.values(), *map(portfolio.source.digest, ends))))
            return checks
        return []


def settle_actual_returns(transaction: Transaction, portfolio: Portfolio) -> None:
    """Store the actual return over the period of each of a portfolio's outcomes, where it is new or changed.

    Days before the NAV file's first are left alone, since a file may drop its oldest rows.
    """
    try:
        actual = portfolio.nav.actual_returns if portfolio.nav else None
    except InputError:
        return  # the portfolio's forecast fails on the same error, and reports it
    if actual is None or isinstance(actual, InputError) or not len(actual.dates):
        return
    rows = transaction.sql(_ACTUAL, {"portfolio": portfolio.name})
    start, end = (rows[name].to_numpy("M8[D]") for name in ("as_of", "target_date"))
    found, stored = actual.between(start, end), rows.pop("stored").to_numpy(float)
    changed = ~np.isclose(found, stored, rtol=0, atol=_ROUNDING, equal_nan=True) & (start >= actual.dates[0])
    transaction.add("actual_returns", rows.assign(actual_return=found)[changed])
