"""Scores and ranks the forecasts in a snapshot. Nothing here writes.

with warehouse.snapshot() as snapshot:
    results = run_backtests(snapshot, Selection(portfolios=("main",), horizons=(1,), levels=(0.99,)))
results.backtests[0].card.verdict, results.contests[0].ranking.verdict
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.risk.backtests.losses import MIN_ROWS
from tailwatch.risk.backtests.ranking import Ranking, rank_models
from tailwatch.risk.backtests.scorecard import Scorecard, score
from tailwatch.risk.backtests.series import ForecastSeries
from tailwatch.warehouse.records.outcomes import SAME_RETURN
from tailwatch.warehouse.records.record_notes import Circumstances
from tailwatch.warehouse.records.track_records import RecordKey, Selection, read_series
from tailwatch.warehouse.snapshot import Snapshot

Records = Mapping[RecordKey, ForecastSeries]


@dataclass(frozen=True, eq=False)
class Backtest:
    key: RecordKey
    first_as_of: date
    last_as_of: date
    n_missing_days: int
    card: Scorecard  # its notes include those on missing days and changed settings


@dataclass(frozen=True)
class Contest:
    """Models ranked on one portfolio or asset, horizon and level."""

    keys: tuple[RecordKey, ...]  # one for each model
    ranking: Ranking


@dataclass(frozen=True)
class Results:
    selection: Selection
    commit_id: int
    backtests: tuple[Backtest, ...]
    contests: tuple[Contest, ...]


def run_backtests(snapshot: Snapshot, selection: Selection, rank: bool = True) -> Results:
    """Score each selected series. Models are ranked on whole portfolios and on assets asked for by name.

    Both tuples are empty if nothing is selected. A ranking needs two models, and takes longer than a score.
    """
    circumstances = Circumstances(snapshot, selection)
    backtests = []
    rivals: dict[RecordKey, dict[RecordKey, ForecastSeries]] = defaultdict(dict)
    for key, series in read_series(snapshot, selection):
        card = score(series)
        missing, notes = circumstances.of(key, series.as_of)
        card = replace(card, notes=(*notes, *card.notes))
        backtests.append(Backtest(key, series.as_of[0].item(), series.as_of[-1].item(), missing, card))
        if rank and (key.asset is None or selection.assets):
            slim = replace(series, quantiles=None, quantile_levels=None)
            rivals[replace(key, model="", settings_hash="")][key] = slim
    contests = tuple(contest for records in rivals.values() for contest in _contests(records))
    return Results(selection, snapshot.commit_id, tuple(backtests), contests)


def _contests(records: Records) -> Iterator[Contest]:
    """One for each combination of settings that the models had on the same days."""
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
        pd.DataFrame({"as_of": series.as_of[series.known], "model": key.model, "record": number})
        for number, (key, series) in enumerate(entered.items())
    )
    common = days.pivot(index="as_of", columns="model", values="record").reindex(columns=models).dropna()
    if common.empty:
        yield _contest({key: entered[key] for key in {key.model: key for key in keys}.values()}, notes)
    for numbers in common.drop_duplicates().to_numpy(dtype=int):
        yield _contest({keys[number]: entered[keys[number]] for number in numbers}, notes)


def _long_enough(records: Records) -> Records:
    """A model added yesterday must not cut the others' common record down to a day."""
    long = {key: series for key, series in records.items() if series.known.sum() >= MIN_ROWS}
    return long if len({key.model for key in long}) > 1 else records


def _contest(records: Records, notes: list[str]) -> Contest:
    """Days on which the models held different positions are no contest, and are left out."""
    realized = pd.DataFrame({key.model: pd.Series(s.realized, s.as_of) for key, s in records.items()})
    targets = pd.DataFrame({key.model: pd.Series(s.target_date, s.as_of) for key, s in records.items()})
    differ = realized.max(axis=1) - realized.min(axis=1) > 2 * SAME_RETURN
    differ |= targets.max(axis=1) > targets.min(axis=1)
    agreed = realized.max(axis=1).mask(differ)
    if differ.any():
        notes = [*notes, f"Days left out because the models held different positions: {differ.sum():,}."]
    models = {
        key.model: replace(s, realized=np.where(s.known, agreed.loc[s.as_of].to_numpy(), np.nan))
        for key, s in records.items()
    }
    ranking = rank_models(models)
    return Contest(tuple(records), replace(ranking, notes=(*notes, *ranking.notes)))
