"""This module has the loss functions that the true VaR and ES minimise, and tests of their differences."""

import numpy as np
from scipy.special import stdtr

from tailwatch.risk.arrays import Matrix, Vector
from tailwatch.risk.backtests.series import HypothesisTest, uninformative

MIN_ROWS = 30


def pinball_loss(realized: Vector, var: Vector, tail: float) -> Vector:
    """Return each row's quantile loss `(tail - [r < -VaR]) * (r + VaR)`, where `tail` is 1 - confidence."""
    margin = realized + var
    return (tail - (margin < 0)) * margin


def fissler_ziegel_loss(realized: Vector, var: Vector, es: Vector, tail: float) -> Vector:
    """Return each row's joint loss of VaR and ES, the FZ0 of Patton, Ziegel and Chen (2019), for ES > 0.

        loss = max(-r - VaR, 0)/(tail*ES) + VaR/ES + ln ES - 1,  with tail = 1 - confidence

    It may be negative, so compare it by differences, which do not depend on the units, and not by ratios.
    """
    return (np.maximum(-realized - var, 0) / tail + var) / es + np.log(es) - 1


def diebold_mariano(loss: Vector, other_loss: Vector) -> HypothesisTest:
    """Return Diebold and Mariano's (1995) two-sided test that two series (rows,) have the same mean loss.

    The statistic is positive where `loss` is the greater. Its error is Newey and West's, with Bartlett
    weights over `rows^(1/3)` lags.
    """
    difference, rows = loss - other_loss, len(loss)
    if rows < MIN_ROWS:
        return uninformative(f"needs {MIN_ROWS} common forecasts")
    if differ_by_a_constant(loss, other_loss):
        return uninformative("the losses are the same, or differ by the same amount every day")
    centred, lags = difference - difference.mean(), int(np.ceil(rows ** (1 / 3)))
    covariance = sum((1 - k / (lags + 1)) * (centred[k:] @ centred[:-k]) for k in range(1, lags + 1))
    statistic = difference.mean() / np.sqrt((centred @ centred + 2 * covariance) / (rows * (rows - 1)))
    return HypothesisTest(float(statistic), float(2 * stdtr(rows - 1, -abs(statistic))))


def differ_by_a_constant(loss: Vector, other_loss: Vector) -> bool:
    return bool(np.std(loss - other_loss) <= 1e-10 * np.abs(loss).max())


def confidence_set_p_values(losses: Matrix, seed: int = 0, draws: int = 1000) -> Vector:
    """Return each model's p-value for the model confidence set of Hansen, Lunde and Nason (2011), by `arch`.

    `losses` is (rows, models). The 90% set holds the models with a p-value above 0.1. The bootstrap cannot
    tell apart models whose losses differ by a constant: equal ones share a p-value and a worse one gets zero.
    """
    from arch.bootstrap import MCS

    means, models = losses.mean(axis=0), losses.shape[1]
    twin: dict[int, int] = {}
    for model in np.argsort(means, kind="stable").tolist():
        alike = (other for other in twin.values() if differ_by_a_constant(losses[:, model], losses[:, other]))
        twin[model] = next(alike, model)
    distinct = list(dict.fromkeys(twin.values()))
    p_values = np.ones(models)
    if len(distinct) > 1:
        confidence_set = MCS(losses[:, distinct], size=0.1, reps=draws, seed=seed)
        confidence_set.compute()
        p_values[distinct] = confidence_set.pvalues.sort_index().to_numpy()[:, 0]
    leaders = [twin[model] for model in range(models)]
    return np.where(np.isclose(means, means[leaders], rtol=1e-9, atol=0), p_values[leaders], 0.0)
