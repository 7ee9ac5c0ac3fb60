"""This module reads the stored tests of each portfolio against its regulatory rules: UCITS or 18f-4."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from tailwatch.analysis.inputs import chosen
from tailwatch.config.settings import Settings
from tailwatch.errors import InputError
from tailwatch.market.calendars import check_period, years_before
from tailwatch.monitoring.rules import periodic_figures
from tailwatch.warehouse import Warehouse

_PERIOD = """
    FROM compliance WHERE portfolio = $portfolio AND rules = $rules AND as_of BETWEEN $first AND $last
    ORDER BY as_of, test NOT LIKE '%_var', test DESC
"""


@dataclass(frozen=True, eq=False)
class Compliance:
    """A Compliance holds the stored tests of portfolios against their regulatory rules over a period."""

    history: pd.DataFrame  # the rows of the view `compliance` over the period
    untested_portfolios: list[str]  # the portfolios whose last forecast in the period has not been tested

    @property
    def latest(self) -> pd.DataFrame:
        """The latest tests are the rows of each portfolio's last tested day."""
        last = self.history.groupby("portfolio")["as_of"].transform("max")
        return self.history[self.history["as_of"] == last].reset_index(drop=True)

    @property
    def periodic(self) -> pd.DataFrame:
        """The periodic figures summarise the daily tests over the whole period, for a fund's reports."""
        return periodic_figures(self.history)


def read_compliance(
    settings: Settings, portfolio: str | None = None, first: date | None = None, last: date | None = None
) -> Compliance:
    """Return the stored regulatory tests of one portfolio, or of all that have rules, from `first` to `last`.

    By default the period is the year up to each portfolio's last forecast.
    """
    names = chosen("portfolio", {name: name for name in settings.portfolios}, portfolio)
    if not (mandates := {name: mandate for name in names if (mandate := settings.mandate(name))}):
        raise InputError(f'No rules are set. Add rules = "ucits" or "18f-4" to [portfolios.{names[0]}].')
    check_period(first, last)
    warehouse, frames, behind = Warehouse(settings.warehouse), [], []
    if warehouse.exists:
        with warehouse.snapshot() as snapshot:
            for name, mandate in mandates.items():
                query = "SELECT max(as_of) AS day FROM forecasts WHERE portfolio = $name AND as_of <= $last"
                newest = snapshot.records(query, name=name, last=last or date.max)[0]["day"]
                end = last or newest or date.max
                period = {"first": first or years_before(end, 1) + timedelta(1), "last": end}
                frames.append(snapshot.sql(_PERIOD, {"portfolio": name, "rules": mandate.rules} | period))
                if frames[-1].empty or frames[-1]["as_of"].max().date() < newest:
                    behind.append(name)
    if not any(map(len, frames)):
        raise InputError(
            "No test of the rules is stored for those days.\n"
            "`tailwatch run` tests the last day, and `tailwatch backfill --from DATE --to DATE` earlier ones."
        )
    return Compliance(pd.concat([rows for rows in frames if len(rows)], ignore_index=True), behind)
