"""This module defines the settings of models and of the simulation, and the methods that a model can name."""

import re
from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.validation import SettingsTable, suggestion
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.spec import MarginalSpec

MIN_WINDOW = 100
MAX_PATHS = 10_000_000
MAX_HORIZON_DAYS = 2520
MIN_TAIL_PATHS = 5

_COMMON_KEYS = {"method", "window", "min_window", "recalibration_rate"}
_GARCH_KEYS = {"mean", "volatility", "innovations", "engine", "factor", "drift"}
_TAIL_KEYS = {"tails", "tail_share", "tail_sigmas"}
_COPULA_KEYS = {"copula", "copula_estimator", "copula_structure", "correlation", "pseudo_observations"}


def paths_needed(confidence: float) -> int:
    """Return the fewest simulated paths that leave five beyond the VaR at this confidence level."""
    return round(MIN_TAIL_PATHS / (1 - confidence))


class Model(SettingsTable):
    """A Model is one `[models.NAME]` table, which says how risk is forecast. Its defaults are recommended."""

    method: str = "factor-copula"
    """The forecasting method: `"factor-copula"`, `"copula"`, or one of the challengers `"historical"`,
    `"ewma"`, `"filtered"` and `"top-down"`."""
    window: int | str = 1000
    """The history to fit: a number of daily returns, or years up to `as_of` such as `"3y"`. For
    `"historical"` the default is 250."""
    min_window: int = Field(default=250, ge=MIN_WINDOW)
    """The fewest daily returns that an asset needs. With fewer, a proxy fills in its history."""

    mean: Literal["zero", "constant", "ar1"] = "constant"
    """The model of each series' conditional mean."""
    volatility: Literal["garch", "gjr", "egarch"] = "gjr"
    """The GARCH recursion for each series' variance."""
    innovations: Literal["normal", "t", "skew-t"] = "skew-t"
    """The distribution of the standardised residuals in the likelihood."""
    engine: Literal["native", "arch"] = "native"
    """The code that fits the volatility: Tailwatch's own, or the arch package. EGARCH always uses arch."""
    factor: str | None = None
    """The name of a `[factors.NAME]` series, such as VIX, to add to the variance equation."""
    decay: float = Field(default=0.94, gt=0.5, lt=1)
    """The daily decay of the weights under `"ewma"`."""

    tails: Literal["gpd", "parametric", "empirical"] = "gpd"
    """The residuals' tails: generalised Pareto, those of the fitted distribution, or as observed."""
    tail_share: float = Field(default=0.10, ge=0.01, le=0.40)
    """The share of the residuals in each Pareto tail."""
    tail_sigmas: float | None = Field(default=None, ge=0.5, le=4)
    """The threshold of each Pareto tail in standard deviations, instead of `tail_share`."""

    copula: Literal["t", "gaussian", "independent"] = "t"
    """The copula's family. Giving this key or any of the next four selects `method = "copula"`."""
    copula_estimator: Literal["kendall", "likelihood", "fixed-point"] = "kendall"
    """The estimator of the copula's correlations."""
    copula_structure: Literal["full", "common"] = "full"
    """Whether each pair of series has its own correlation, or all pairs share one."""
    correlation: Literal["constant", "dcc", "market-dcc"] = "market-dcc"
    """How correlations change over time. The default is `"constant"` if `copula_estimator` or
    `copula_structure` is not at its default."""
    pseudo_observations: Literal["ranks", "margins"] = "ranks"
    """Whether the copula is fitted to the residuals' ranks, or to uniforms from their distributions."""

    drift: Literal["model", "zero", "sample"] = "zero"
    """The mean return in the simulation: as fitted, zero, or the window's average. Methods other than
    `"factor-copula"` default to `"model"`."""
    recalibration_rate: float = Field(default=0.02, ge=0, le=0.5)
    """How fast `var_recalibrated` rises after a breach and falls without one, as a step in its logarithm."""

    @model_validator(mode="before")
    @classmethod
    def _apply_method_defaults(cls, given: Any) -> Any:
        """Add the method's own defaults to the given keys. A key about the copula implies method "copula"."""
        if not isinstance(given, dict):
            return given
        if given.keys() & _COPULA_KEYS:
            given = {"method": "copula"} | given
        name = given.get("method", cls.model_fields["method"].default)
        if not isinstance(name, str) or (method := METHODS.get(name)) is None:
            return given
        return method.with_defaults(given)

    @field_validator("method")
    @classmethod
    def _check_method(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"there is no method {name!r}. {suggestion(name, METHODS)}")
        return name

    @field_validator("window", mode="before")
    @classmethod
    def _parse_window(cls, window: Any) -> Any:
        if isinstance(window, str) and window.isdecimal():
            window = int(window)
        if isinstance(window, str) and re.fullmatch(r"[1-9]\d?y", window):
            return window
        if isinstance(window, int) and window >= MIN_WINDOW:
            return window
        raise ValueError(f'give a number of returns, {MIN_WINDOW} or more, or whole years such as "3y"')

    @model_validator(mode="after")
    def _check_every_key_has_an_effect(self) -> Self:
        if unused := sorted(self.model_fields_set - self._used_keys):
            raise ValueError(f'{", ".join(unused)} has no effect with method = "{self.method}": remove it')
        if {"tail_share", "tail_sigmas"} <= self.model_fields_set and self.tail_sigmas is not None:
            raise ValueError("set the tail's threshold by tail_share or by tail_sigmas, not by both")
        return self

    @property
    def _used_keys(self) -> set[str]:
        return _COMMON_KEYS | METHODS[self.method].keys

    def under_former_default(self) -> "Model | None":
        """Return the model that these keys meant while "copula" was the default method.

        The result is None if the keys name their method, and so still mean the same.
        """
        if "method" in self.model_fields_set:
            return None
        return Model.model_validate(self.model_dump(exclude_unset=True) | {"method": "copula"})

    @property
    def fewest_returns(self) -> int:
        """Return the fewest daily returns that an asset needs: `min_window`, or a shorter `window`.

        A year counts as 230 returns, which a market with many holidays still has.
        """
        full = self.window if isinstance(self.window, int) else 230 * int(self.window[:-1])
        return min(self.min_window, full)

    def in_effect(self) -> dict[str, Any]:
        """Return every key that affects a result, with defaults, as a dict that validates to this model."""
        other_threshold = "tail_sigmas" if self.tail_sigmas is None else "tail_share"
        return self.model_dump(include=self._used_keys - {other_threshold}, exclude_none=True)


@dataclass(frozen=True)
class Method:
    """A Method is a value of the key `method`: the keys that it takes, and what it asks to have fitted."""

    family: str  # names a class in `tailwatch.forecast.models`, so that the settings need import no kernels
    keys: Set[str] = frozenset()  # the keys of `[models.NAME]` that it uses, besides the common ones
    with_defaults: Callable[[dict[str, Any]], dict[str, Any]] = dict  # adds the defaults that it changes
    marginal: Callable[[Model], MarginalSpec | None] = lambda m: None  # None takes returns as they are
    copula: Callable[[Model], CopulaSpec] = lambda m: CopulaSpec()  # for a family that lets it be chosen
    implied_by: tuple[str, ...] = ()  # a model of such a name needs no `method`
    # What to do if its VaR is far from the top-down VaR. A simple challenger differs by design.
    top_down_check: Literal["warn", "record", "skip"] = "warn"
    remedy_for_hedges: str = ""  # shown if it overstates a hedged book's risk; {model} is the model's name


def _garch_marginal(m: Model) -> MarginalSpec:
    return MarginalSpec(m.mean, m.volatility, m.innovations, m.tails, m.tail_share, m.tail_sigmas, m.engine)


def _with_fitted_drift(given: dict[str, Any]) -> dict[str, Any]:
    """Return a model's given keys with `drift` defaulting to "model", the fitted mean."""
    return {"drift": "model"} | given


def _with_copula_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Return a model's given keys with the defaults of the method "copula".

    Correlation defaults to constant if another estimator or structure is chosen. An independent copula has no
    correlations to move, so it is always constant.
    """
    given = _with_fitted_drift(given)
    if given.get("copula") == "independent" and given.get("correlation", "dcc") in ("dcc", "market-dcc"):
        return given | {"correlation": "constant"}
    chosen = given.get("copula_estimator", "kendall"), given.get("copula_structure", "full")
    return given if chosen == ("kendall", "full") else {"correlation": "constant"} | given


METHODS = {
    "factor-copula": Method(
        family="factor-copula",
        keys=_GARCH_KEYS | _TAIL_KEYS,
        marginal=lambda m: replace(_garch_marginal(m), warm_start=True),
    ),
    "copula": Method(
        family="copula",
        keys=_GARCH_KEYS | _TAIL_KEYS | _COPULA_KEYS,
        with_defaults=_with_copula_defaults,
        marginal=_garch_marginal,
        copula=lambda m: CopulaSpec(m.copula, m.copula_estimator, m.copula_structure, m.correlation),
        remedy_for_hedges="To switch model {model} to factor-copula, remove these keys where it has them: "
        f"{', '.join(['method', *sorted(_COPULA_KEYS)])}.",
    ),
    "ewma": Method(
        family="ewma",
        keys={"decay", "drift"},
        with_defaults=_with_fitted_drift,
        marginal=lambda m: MarginalSpec("zero", "ewma", "normal", "parametric", decay=m.decay),
        copula=lambda m: CopulaSpec(family="gaussian", dynamics="ewma", decay=m.decay),
        implied_by=("ewma",),
        top_down_check="record",
    ),
    "historical": Method(
        family="past-days",
        with_defaults=lambda given: {"window": 250} | given,
        implied_by=("historical",),
        top_down_check="record",
    ),
    "filtered": Method(
        family="past-days",
        keys=_GARCH_KEYS,
        with_defaults=_with_fitted_drift,
        marginal=lambda m: MarginalSpec(m.mean, m.volatility, m.innovations, "empirical", engine=m.engine),
        implied_by=("filtered", "fhs"),
    ),
    "top-down": Method("top-down", implied_by=("top-down", "top_down", "topdown"), top_down_check="skip"),
}


class Simulation(SettingsTable):
    """A Simulation is the `[simulation]` table: the number of paths, the horizons and the confidences."""

    paths: int = Field(default=100_000, ge=100, le=MAX_PATHS)
    """The number of simulated paths. At least five must lie beyond the highest confidence level. Except under
    `"factor-copula"`, assets x paths x horizons is at most a billion (4 GB)."""
    horizons: tuple[int, ...] = Field(default=(1, 10), min_length=1, max_length=30)
    """The holding periods in trading days, each up to 2,520."""
    confidence: tuple[float, ...] = Field(default=(0.95, 0.975, 0.99), min_length=1, max_length=30)
    """The confidence levels of VaR and ES, each from 0.5 to below 1."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The seed of the random numbers."""
    move_bound: float = Field(default=1.0, gt=0, le=5)
    """The largest simulated daily log return, up or down. Larger moves are cut to this size."""

    @property
    def levels(self) -> list[tuple[int, float]]:
        """Return every pair of (horizon in trading days, confidence) that is simulated."""
        return [(horizon, confidence) for horizon in self.horizons for confidence in self.confidence]

    @field_validator("horizons")
    @classmethod
    def _check_horizons(cls, horizons: tuple[int, ...]) -> tuple[int, ...]:
        if not all(1 <= days <= MAX_HORIZON_DAYS for days in horizons):
            raise ValueError(f"each horizon must be from 1 to {MAX_HORIZON_DAYS:,} trading days")
        return tuple(sorted(set(horizons)))

    @field_validator("confidence")
    @classmethod
    def _check_confidence(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if not all(0.5 <= level < 1 for level in levels):
            raise ValueError("each level is a fraction from 0.5 to below 1: write 99% as 0.99")
        return tuple(sorted(set(levels)))

    @model_validator(mode="after")
    def _check_paths_reach_the_tail(self) -> Self:
        if self.paths < (needed := paths_needed(self.confidence[-1])):
            raise ValueError(f"confidence {self.confidence[-1]} needs paths = {needed} or more")
        return self
