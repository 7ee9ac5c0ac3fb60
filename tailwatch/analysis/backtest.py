"""This module backtests track records of VaR forecasts, and ranks models on the days that they share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.track_record import RecordKey, Selection, TrackRecord
from tailwatch.risk.backtests.losses import MIN_ROWS
from tailwatch.risk.backtests.ranking import Ranking, rank_models
from tailwatch.risk.backtests.scorecard import Scorecard, score_forecasts
from tailwatch.risk.backtests.series import RETURN_TOLERANCE, ForecastSeries

Records = dict[RecordKey, ForecastSeries]


@dataclass(frozen=True)
class ModelRanking:
    """A ModelRanking ranks the models that forecast one portfolio or asset at one horizon and confidence."""

    keys: tuple[RecordKey, ...]  # one for each model
    ranking: Ranking


@dataclass(frozen=True, eq=False)
class Backtest:
    """A Backtest is the scorecard of one track record, with the dates of its first and last forecast."""

    key: RecordKey
    first_as_of: date
    last_as_of: date
    n_missing_days: int
    card: Scorecard  # its notes include those of the track record


@dataclass(frozen=True)
class Scores:
    """Scores are the backtests and the model rankings of a selection of stored forecasts."""

    selection: Selection
    backtests: list[Backtest]
    rankings: list[ModelRanking]
    active: Sequence[Backtest] = ()  # the backtests of active risk, whose keys have the benchmark as `asset`


def score_record(record: TrackRecord) -> Backtest:
    """Return the Backtest of one track record, whose notes start with those on how the record came about."""
    card, as_of = score_forecasts(record.series), record.series.as_of
    card = replace(card, notes=(*record.notes(), *card.notes))
    return Backtest(record.key, as_of[0].item(), as_of[-1].item(), record.n_missing_days, card)


def score_and_rank(records: Iterable[TrackRecord], selection: Selection) -> Scores:
    """Backtest each track record, and rank the models that forecast the same thing.

    Ranking is slow, so it is done only for whole portfolios and for assets that the selection names.
    """
    backtests = []
    comparable: dict[RecordKey, Records] = defaultdict(dict)
    for record in records:
        backtests.append(score_record(record))
        if record.key.asset is None or selection.assets:
            slim = replace(record.series, quantiles=None, quantile_levels=None)
            comparable[replace(record.key, model="", settings_hash="")][record.key] = slim
    return Scores(selection, backtests, [one for alike in comparable.values() for one in rank_records(alike)])


def rank_records(records: Records) -> Iterator[ModelRanking]:
    """Yield rankings of the models behind records of one portfolio or asset, horizon and confidence.

    A model has one record for each of the settings that it was run under. There is a ranking for each
    combination of records that have days in common, and none with fewer than two models.
    """
    entered = _long_enough(records)
    models = sorted({key.model for key in entered})
    if len(models) < 2:
        return
    notes = [
        f"{model} is not ranked: it has fewer than {MIN_ROWS} outcomes."
        for model in sorted({key.model for key in records} - set(models))
    ]
    keys = list(entered)
    days = pd.concat(
        pd.DataFrame({"as_of": series.as_of[series.has_outcome], "model": key.model, "record": number})
        for number, (key, series) in enumerate(entered.items())
    )
    common = days.pivot(index="as_of", columns="model", values="record").reindex(columns=models).dropna()
    if common.empty:
        yield _rank({key: entered[key] for key in {key.model: key for key in keys}.values()}, notes)
    for numbers in common.drop_duplicates().to_numpy(dtype=int):
        yield _rank({keys[number]: entered[keys[number]] for number in numbers}, notes)


def _long_enough(records: Records) -> Records:
    """Return the records with enough outcomes to rank, or all of them if that leaves under two models.

    This keeps a model that was added yesterday from cutting the others' common record down to a day.
    """
    long = {key: series for key, series in records.items() if series.has_outcome.sum() >= MIN_ROWS}
    return long if len({key.model for key in long}) > 1 else records


def _rank(records: Records, notes: list[str]) -> ModelRanking:
    """Rank one record of each model, without the days whose realized returns or target dates differ."""
    realized = pd.DataFrame({key.model: pd.Series(s.realized, s.as_of) for key, s in records.items()})
    targets = pd.DataFrame({key.model: pd.Series(s.target_date, s.as_of) for key, s in records.items()})
    differ = realized.max(axis=1) - realized.min(axis=1) > 2 * RETURN_TOLERANCE
    differ |= targets.max(axis=1) > targets.min(axis=1)
    agreed = realized.max(axis=1).mask(differ)
    if differ.any():
        notes = [*notes, f"Days left out because the models held different positions: {differ.sum():,}."]
    models = {
        key.model: replace(s, realized=np.where(s.has_outcome, agreed.loc[s.as_of].to_numpy(), np.nan))
        for key, s in records.items()
    }
    ranking = rank_models(models)
    return ModelRanking(tuple(records), replace(ranking, notes=(*notes, *ranking.notes)))
