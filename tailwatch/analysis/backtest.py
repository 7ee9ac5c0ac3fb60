"""Scores track records, and ranks the models behind them.

Ranks the models that forecast one portfolio or asset, on the days that they can be compared.
"""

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
    """Of one portfolio or asset, horizon and level."""

    keys: tuple[RecordKey, ...]  # one for each model
    ranking: Ranking


def rank_records(records: Records) -> Iterator[ModelRanking]:
    """One ranking for each combination of settings that the models had on the same days."""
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
    """A model added yesterday must not cut the others' common record down to a day."""
    long = {key: series for key, series in records.items() if series.has_outcome.sum() >= MIN_ROWS}
    return long if len({key.model for key in long}) > 1 else records


def _rank(records: Records, notes: list[str]) -> ModelRanking:
    """Days on which the models held different positions cannot be compared, and are left out."""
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
