"""Scores track records, and ranks the models behind them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from tailwatch.analysis.model_ranking import ModelRanking, Records, rank_records
from tailwatch.analysis.track_record import RecordKey, Selection, TrackRecord
from tailwatch.risk.backtests.scorecard import Scorecard, score_forecasts


@dataclass(frozen=True, eq=False)
class Backtest:
    key: RecordKey
    first_as_of: date
    last_as_of: date
    n_missing_days: int
    card: Scorecard  # its notes include those of the track record


@dataclass(frozen=True)
class Scores:
    selection: Selection
    backtests: list[Backtest]
    rankings: list[ModelRanking]
    active: Sequence[Backtest] = ()  # of active risk; a key's `asset` is the benchmark


def score_record(record: TrackRecord) -> Backtest:
    card, as_of = score_forecasts(record.series), record.series.as_of
    card = replace(card, notes=(*record.notes(), *card.notes))
    return Backtest(record.key, as_of[0].item(), as_of[-1].item(), record.n_missing_days, card)


def score_and_rank(records: Iterable[TrackRecord], selection: Selection) -> Scores:
    """Models are ranked on whole portfolios and on assets asked for by name, since ranking is slow."""
    backtests = []
    comparable: dict[RecordKey, Records] = defaultdict(dict)
    for record in records:
        backtests.append(score_record(record))
        if record.key.asset is None or selection.assets:
            slim = replace(record.series, quantiles=None, quantile_levels=None)
            comparable[replace(record.key, model="", settings_hash="")][record.key] = slim
    return Scores(selection, backtests, [one for alike in comparable.values() for one in rank_records(alike)])
