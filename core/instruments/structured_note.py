"""What structured notes pay at maturity on simulated paths. The issuer is assumed not to default.

Levels, strikes and barriers are fractions of the initial fixing: 1.1 is 10% above it. Payouts, floors, caps
and rebates are returns on the notional over the whole term. Nothing is discounted.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.simulation.summaries import Tail

BASKETS: dict[str, Callable[..., Vector]] = {"worst": np.min, "best": np.max, "average": np.mean}


@dataclass(frozen=True)
class Participation:
    """`rate * (level - strike)`, negated for a bear, held between `floor` and `cap`."""

    view: Literal["bull", "bear"] = "bull"
    strike: float = 1.0
    rate: float = 1.0
    floor: float = 0.0
    cap: float = math.inf

    def __post_init__(self) -> None:
        _require(self.view in ("bull", "bear"), self, "the view must be bull or bear")
        _require(
            0 < self.strike < math.inf and 0 < self.rate < math.inf, self, "strike and rate must be positive"
        )
        _require(-1 <= self.floor < self.cap, self, "the floor must be -1 or more, and below the cap")

    def pay(self, level: Vector) -> Vector:
        gain = level - self.strike if self.view == "bull" else self.strike - level
        return np.clip(self.rate * gain, self.floor, self.cap)


@dataclass(frozen=True)
class Digital:
    """`payout` if the final level is at or above the strike (at or below, for a bear), else `floor`."""

    payout: float
    view: Literal["bull", "bear"] = "bull"
    strike: float = 1.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        _require(self.view in ("bull", "bear"), self, "the view must be bull or bear")
        _require(0 < self.strike < math.inf, self, "the strike must be positive")
        _require(-1 <= self.floor < self.payout, self, "the floor must be -1 or more, and below the payout")

    def pay(self, level: Vector) -> Vector:
        wins = level >= self.strike if self.view == "bull" else level <= self.strike
        return np.where(wins, self.payout, self.floor)


@dataclass(frozen=True)
class Range:
    """`payout` if the final level is from `low` to `high`, else `floor`."""

    payout: float
    low: float
    high: float
    floor: float = 0.0

    def __post_init__(self) -> None:
        _require(0 <= self.low < self.high, self, "low must be 0 or more, and below high")
        _require(-1 <= self.floor < self.payout, self, "the floor must be -1 or more, and below the payout")

    def pay(self, level: Vector) -> Vector:
        return np.where((self.low <= level) & (level <= self.high), self.payout, self.floor)


@dataclass(frozen=True)
class Barrier:
    """Switches the floating part in or out once a daily close is at or beyond `level`.

    A floating part that ends switched off is replaced by `rebate`, or by its floor if that is higher.
    """

    knock: Literal["in", "out"]
    direction: Literal["up", "down"]
    level: float
    rebate: float = 0.0

    def __post_init__(self) -> None:
        _require(self.knock in ("in", "out"), self, "knock must be in or out")
        _require(self.direction in ("up", "down"), self, "the direction must be up or down")
        _require(math.isfinite(self.rebate), self, "the rebate must be a number")
        clear = self.level > 1 if self.direction == "up" else 0 < self.level < 1
        _require(clear, self, "an up barrier must be above 1, and a down barrier between 0 and 1")

    def is_touched(self, level: Vector) -> Flags:
        return level >= self.level if self.direction == "up" else level <= self.level


@dataclass(frozen=True)
class Note:
    """Returns `coupon * term_years` plus the floating part. A negative floor puts capital at risk.

    With several underlyings, payoff and barrier both look at one level each day: the lowest ("worst", also
    for a bear), the highest or the average. A reverse convertible, for example, is
    `Note(0.08, 1, Participation(floor=-1, cap=0), Barrier("in", "down", 0.7))`.
    """

    coupon: float  # a year, not compounded
    term_years: float  # from issue, so a running note's return includes the coupon already earned
    floating: Participation | Digital | Range
    barrier: Barrier | None = None
    basket: Literal["worst", "best", "average"] = "worst"

    def __post_init__(self) -> None:
        _require(math.isfinite(self.coupon), self, "the coupon must be a number")
        _require(0 < self.term_years < math.inf, self, "the term must be positive")
        _require(self.basket in BASKETS, self, "the basket must be worst, best or average")


@dataclass(frozen=True, eq=False)
class Payoffs:
    """Both are (paths,)."""

    returns: Vector  # on the notional, at maturity
    only_floor: Flags

    @classmethod
    def join(cls, blocks: Sequence["Payoffs"]) -> Self:
        return cls(
            np.concatenate([b.returns for b in blocks]), np.concatenate([b.only_floor for b in blocks])
        )


@dataclass(frozen=True)
class NoteRisk:
    """Fractions of the notional. VaR and ES are losses, so negative where even the bad paths gain."""

    confidence: float
    expected_return: float
    var: float
    es: float
    chance_of_loss: float
    chance_of_floor: float


def note_payoffs(
    note: Note, log_returns: Matrix, levels: Sequence[float] | Vector | None = None, barrier_hit: bool = False
) -> Payoffs:
    """One block of paths. `log_returns` is (days left to maturity, underlyings, paths).

    `levels` is each underlying's latest close over its initial fixing (1 for a new note), and counts as
    a barrier observation. `barrier_hit` says that the barrier was touched before.
    """
    if log_returns.ndim != 3 or log_returns.shape[1] == 0:
        raise InputError(f"A note needs returns as (days, underlyings, paths), not {log_returns.shape}.")
    _, underlyings, paths = log_returns.shape
    start = np.ones(underlyings) if levels is None else np.asarray(levels, dtype=np.float64)
    if start.shape != (underlyings,) or not ((start > 0) & np.isfinite(start)).all():
        raise InputError(
            f"Give a positive level for each of {underlyings} underlyings, not {start.tolist()}."
        )
    moved = np.zeros((underlyings, paths))

    def basket_level() -> Vector:
        return BASKETS[note.basket](start[:, None] * np.exp(moved), axis=0)

    barrier, floor = note.barrier, note.floating.floor
    hit = np.full(paths, barrier_hit)
    for day in (0.0, *log_returns):
        moved += day
        if barrier is not None:
            hit |= barrier.is_touched(basket_level())
    if not np.isfinite(moved).all():
        raise InputError("The simulated returns of a note's underlyings hold a value that is not finite.")
    floating = note.floating.pay(basket_level())
    if barrier is not None:
        floating = np.where(hit == (barrier.knock == "in"), floating, max(barrier.rebate, floor))
    return Payoffs(note.coupon * note.term_years + floating, floating <= floor)


def book_payoffs(notes: Sequence[Payoffs], notionals: Sequence[float]) -> Payoffs:
    """Notes on the same paths, each held to its own maturity. `only_floor` is where that is so of all."""
    if len(notes) != len(notionals) or not all(0 < notional < math.inf for notional in notionals):
        raise InputError(f"Give a positive notional for each of {len(notes)} notes, not {list(notionals)}.")
    if len({len(note.returns) for note in notes}) != 1:
        raise InputError("A book needs one or more notes, all evaluated on the same paths.")
    returns = np.average([note.returns for note in notes], axis=0, weights=notionals)
    return Payoffs(returns, np.all([note.only_floor for note in notes], axis=0))


def note_risk(payoffs: Payoffs, confidence: float) -> NoteRisk:
    """VaR is the `ceil(paths*confidence)`-th smallest loss and ES the mean of the worst `1 - confidence`."""
    if not 0 < confidence < 1 or len(payoffs.returns) == 0:
        raise InputError(f"A note's risk needs paths and a confidence between 0 and 1, not {confidence}.")
    losses = np.sort(0.0 - payoffs.returns)
    var = float(losses[-1 - Tail.of(confidence, len(losses)).rank])
    return NoteRisk(
        confidence=confidence,
        expected_return=float(payoffs.returns.mean()),
        var=var,
        es=var + float(np.maximum(losses - var, 0).mean()) / (1 - confidence),
        # A coupon that just offsets a negative floor must not count as a loss through rounding.
        chance_of_loss=float(np.mean(losses > 1e-12)),
        chance_of_floor=float(payoffs.only_floor.mean()),
    )


def _require(holds: bool, terms: object, rule: str) -> None:
    if not holds:
        raise InputError(f"In {terms}, {rule}.")
