"""This module ranks models by their forecast losses, on the days that all of them forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector
from tailwatch.risk.backtests import losses
from tailwatch.risk.backtests.scorecard import MIN_EXPECTED_BREACHES
from tailwatch.risk.backtests.series import ForecastSeries, HypothesisTest, uninformative

CONFIDENCE_SET_SIZE = 0.1


@dataclass(frozen=True)
class ModelRank:
    """A ModelRank gives one model's place among its rivals under one loss function."""

    model: str
    rank: int  # 1 is best; equal losses share a rank
    mean_loss: float
    against_best: HypothesisTest  # the Diebold-Mariano test against the model of least loss
    confidence_set_p_value: float | None  # None on a short record

    @property
    def in_confidence_set(self) -> bool | None:
        """Return whether the model is in the 90% model confidence set, or None on a short record."""
        p_value = self.confidence_set_p_value
        return None if p_value is None else p_value > CONFIDENCE_SET_SIZE


@dataclass(frozen=True)
class Ranking:
    """A Ranking lists models from best to worst under each loss. It is empty if no day can be used."""

    n_common: int
    pinball: tuple[ModelRank, ...]
    fissler_ziegel: tuple[ModelRank, ...]
    verdict: str
    notes: tuple[str, ...]


def rank_models(models: Mapping[str, ForecastSeries], seed: int = 0) -> Ranking:
    """Rank forecasts of the same returns, at one horizon and level, on their common non-overlapping days."""
    common, notes = _common_sample(models)
    first = next(iter(common.values()))
    if len(first) == 0:
        return Ranking(0, (), (), "The models cannot be ranked: they share no day with an outcome.", ())
    tail = first.tail_probability
    pinball = {name: losses.pinball_loss(s.realized, s.var, tail) for name, s in common.items()}
    positive = np.all([s.es > 0 for s in common.values()], axis=0)
    joint = {
        name: losses.fissler_ziegel_loss(s.realized[positive], s.var[positive], s.es[positive], tail)
        for name, s in common.items()
    }
    if not positive.all():
        notes.append(f"The Fissler-Ziegel loss leaves out {np.sum(~positive):,} days without a positive ES.")
    ranks = _model_ranks(pinball, tail, seed)
    verdict = _verdict(ranks, len(first))
    return Ranking(len(first), ranks, _model_ranks(joint, tail, seed), verdict, tuple(notes))


def _common_sample(models: Mapping[str, ForecastSeries]) -> tuple[dict[str, ForecastSeries], list[str]]:
    """Return each model's forecasts on the non-overlapping days that all have, and notes on the rest."""
    if len({series.tail_probability for series in models.values()}) != 1:
        raise InputError("A ranking needs one or more models, all at the same confidence level.")
    days = reduce(np.intersect1d, (series.as_of[series.has_outcome] for series in models.values()))
    shared = {name: models[name].take(np.isin(models[name].as_of, days)) for name in sorted(models)}
    first_name, first = next(iter(shared.items()))
    for name, series in shared.items():
        same = (series.target_date == first.target_date) & np.isclose(series.realized, first.realized)
        if not same.all():
            raise InputError(
                f"{first_name} and {name} have different outcomes for {series.as_of[same.argmin()]}. "
                "Rank only forecasts of the same positions over the same horizon."
            )
    common = {name: series.non_overlapping() for name, series in shared.items()}
    notes = [
        f"{name}: {extra:,} forecasts are left out because another model lacks their day."
        for name, series in models.items()
        if (extra := int(series.has_outcome.sum()) - len(days))
    ]
    if (kept := len(common[first_name])) < len(days):
        notes.append(f"The horizons overlap, so {kept:,} non-overlapping days of {len(days):,} are used.")
    return common, notes


def _model_ranks(by_model: Mapping[str, Vector], tail: float, seed: int) -> tuple[ModelRank, ...]:
    """Return the models from best to worst, given each one's losses on the same days."""
    table = np.column_stack(list(by_model.values()))
    if len(table) == 0:
        return ()
    names, means = list(by_model), table.mean(axis=0)
    # Until breaches have had a chance to happen, the lowest VaR wins every day and would look significant.
    enough = len(table) >= losses.MIN_ROWS and len(table) * tail >= MIN_EXPECTED_BREACHES
    p_values = losses.confidence_set_p_values(table, seed) if enough else None
    order = np.argsort(means, kind="stable").tolist()

    def against_best(model: int) -> HypothesisTest:
        if not enough:
            return uninformative("too few common forecasts")
        if model == order[0]:
            return uninformative("this model has the lowest loss")
        return losses.diebold_mariano(table[:, model], table[:, order[0]])

    return tuple(
        ModelRank(
            model=names[model],
            rank=1 + int(np.sum(means < means[model])),
            mean_loss=float(means[model]),
            against_best=against_best(model),
            confidence_set_p_value=None if p_values is None else float(p_values[model]),
        )
        for model in order
    )


def _verdict(ranks: tuple[ModelRank, ...], days: int) -> str:
    best, *rest = ranks
    if not rest:
        return f"{best.model} has no challenger to be ranked against."
    lead = f"{best.model} has the lowest pinball loss over {days:,} common forecasts"
    if best.in_confidence_set is None:
        return f"{lead}, which are too few to tell the models apart."
    if close := [standing.model for standing in rest if standing.in_confidence_set]:
        return f"{lead}, but its lead over {', '.join(close)} could be chance."
    return f"{lead}, by more than chance would explain."
