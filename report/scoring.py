"""Backtests of the current outcomes, made afresh so that the page's verdict is never an old one."""

import pandas as pd

from tailwatch.report.reading import Level, Subject
from tailwatch.risk.backtests.scorecard import Scorecard, score
from tailwatch.risk.backtests.series import ForecastSeries


def series_of(subject: Subject, level: Level) -> ForecastSeries:
    rows: pd.DataFrame = subject.rows("history", level)
    rows = rows[rows["settings_hash"] == subject.forecast["settings_hash"]]
    return ForecastSeries(
        rows["as_of"], rows["target_date"], rows["realized_return"], rows["var"], rows["es"], level.confidence
    )


def scorecard(subject: Subject, level: Level) -> Scorecard:
    return score(series_of(subject, level))
