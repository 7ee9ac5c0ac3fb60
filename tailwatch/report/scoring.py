"""This module backtests the stored forecasts as a report is written, so that no verdict is out of date."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from tailwatch.analysis.backtest import score_and_rank, score_record
from tailwatch.analysis.level import Level
from tailwatch.analysis.track_record import RecordKey, Selection, TrackRecord
from tailwatch.report.reading import LatestForecast
from tailwatch.risk.backtests.ranking import Ranking
from tailwatch.risk.backtests.scorecard import Scorecard
from tailwatch.warehouse.records.track_records import read_active_records, read_track_records


class Scorecards:
    """Scorecards holds the backtests and model rankings for pairs of a latest forecast and a level.

    They are those that `tailwatch backtest` gives for the settings with which each forecast was made.
    """

    def __init__(self, views: Sequence[tuple[LatestForecast, Level]]) -> None:
        reader = views[0][0].reader
        selection = Selection(
            portfolios=tuple({forecast.portfolio for forecast, _ in views}),
            models=tuple({forecast.model for forecast, _ in views}),
            horizons=tuple({level.horizon_days for _, level in views}),
            confidence=tuple({level.confidence for _, level in views}),
            end=reader.scope.as_of,
        )
        known = partial(_as_known_on, selection.end)
        scores = score_and_rank(map(known, read_track_records(reader.snapshot, selection)), selection)
        self._active = {one.key: known(one) for one in read_active_records(reader.snapshot, selection)}
        self._cards = {backtest.key: backtest.card for backtest in scores.backtests}
        self._rankings = scores.rankings

    def card(self, forecast: LatestForecast, level: Level) -> Scorecard:
        """Return the backtest of the whole portfolio's VaR and ES under the forecast's model."""
        return self._cards[_key(forecast, level)]

    def active_card(self, forecast: LatestForecast, level: Level, benchmark: str) -> Scorecard | None:
        """Return the backtest of the active VaR against a benchmark, or None if no record is stored."""
        record = self._active.get(replace(_key(forecast, level), asset=benchmark))
        return score_record(record).card if record else None

    def ranking(self, forecast: LatestForecast, level: Level) -> tuple[Ranking, dict[str, Scorecard]] | None:
        """Return the longest ranking that has the forecast's model, and each model's backtest, or None."""
        entered = [ranked for ranked in self._rankings if _key(forecast, level) in ranked.keys]
        if not entered:
            return None
        longest = max(entered, key=lambda ranked: ranked.ranking.n_common)
        return longest.ranking, {key.model: self._cards[key] for key in longest.keys}


def _as_known_on(day: date | None, record: TrackRecord) -> TrackRecord:
    """Return the record without the outcomes that fell due after `day`, or unchanged if that is None."""
    if day is None:
        return record
    realized = np.where(record.series.target_date > np.datetime64(day), np.nan, record.series.realized)
    return replace(record, series=replace(record.series, realized=realized))


def _key(forecast: LatestForecast, level: Level) -> RecordKey:
    return RecordKey(forecast.portfolio, forecast.model, None, *level, forecast.summary["settings_hash"])
