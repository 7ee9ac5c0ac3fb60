"""How risk is modelled and simulated."""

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

_KEYS_OF_ALL = {"method", "window", "min_window", "recalibration_rate"}
_GARCH_KEYS = {"mean", "volatility", "innovations", "engine", "factor", "drift"}
_TAIL_KEYS = {"tails", "tail_share", "tail_sigmas"}
_COPULA_KEYS = {"copula", "copula_estimator", "copula_structure", "correlation", "pseudo_observations"}


def paths_needed(confidence: float) -> int:
    return round(MIN_TAIL_PATHS / (1 - confidence))


class Model(SettingsTable):
    """One `[models.NAME]` table. The defaults are the recommended model."""

    method: str = "factor-copula"
    """`"factor-copula"`, `"copula"`, or a challenger: `"historical"`, `"ewma"`, `"filtered"`,
    `"top-down"`."""
    window: int | str = 1000
    """Returns to fit, or years up to `as_of` such as `"3y"`. For `"historical"` the default is 250."""
    min_window: int = Field(default=250, ge=MIN_WINDOW)
    """An asset with fewer returns takes a proxy."""

    mean: Literal["zero", "constant", "ar1"] = "constant"
    """The conditional mean."""
    volatility: Literal["garch", "gjr", "egarch"] = "gjr"
    """The variance recursion."""
    innovations: Literal["normal", "t", "skew-t"] = "skew-t"
    """The distribution in the likelihood."""
    engine: Literal["native", "arch"] = "native"
    """Which code fits it. EGARCH always uses arch."""
    factor: str | None = None
    """The `[factors.NAME]` series in the variance."""
    decay: float = Field(default=0.94, gt=0.5, lt=1)
    """The daily decay of the weights under `"ewma"`."""

    tails: Literal["gpd", "parametric", "empirical"] = "gpd"
    """Pareto tails, the fitted distribution's, or the residuals' own."""
    tail_share: float = Field(default=0.10, ge=0.01, le=0.40)
    """The share of the residuals in each Pareto tail."""
    tail_sigmas: float | None = Field(default=None, ge=0.5, le=4)
    """Instead, a threshold in standard deviations."""

    copula: Literal["t", "gaussian", "independent"] = "t"
    """The family. This key and the next four select `method = "copula"`."""
    copula_estimator: Literal["kendall", "likelihood", "fixed-point"] = "kendall"
    """How correlations are estimated."""
    copula_structure: Literal["full", "common"] = "full"
    """A correlation for each pair, or one for all."""
    correlation: Literal["constant", "dcc", "market-dcc"] = "market-dcc"
    """How correlations move. Beside another estimator or structure the default is constant."""
    pseudo_observations: Literal["ranks", "margins"] = "ranks"
    """Uniforms from ranks, or from the fitted distributions."""

    drift: Literal["model", "zero", "sample"] = "zero"
    """The simulated mean: as fitted, none, or the window's. Other methods default to `"model"`."""
    recalibration_rate: float = Field(default=0.02, ge=0, le=0.5)
    """The step size behind `var_recalibrated`."""

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_method(cls, given: Any) -> Any:
        """A key that only the papers' copula has asks for that method."""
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
    def _known_method(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"there is no method {name!r}. {suggestion(name, METHODS)}")
        return name

    @field_validator("window", mode="before")
    @classmethod
    def _returns_or_years(cls, window: Any) -> Any:
        if isinstance(window, str) and window.isdecimal():
            window = int(window)
        if isinstance(window, str) and re.fullmatch(r"[1-9]\d?y", window):
            return window
        if isinstance(window, int) and window >= MIN_WINDOW:
            return window
        raise ValueError(f'give a number of returns, {MIN_WINDOW} or more, or whole years such as "3y"')

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        if unused := sorted(self.model_fields_set - self._used_keys):
            raise ValueError(f'{", ".join(unused)} has no effect with method = "{self.method}": remove it')
        if {"tail_share", "tail_sigmas"} <= self.model_fields_set and self.tail_sigmas is not None:
            raise ValueError("set the tail's threshold by tail_share or by tail_sigmas, not by both")
        return self

    @property
    def _used_keys(self) -> set[str]:
        return _KEYS_OF_ALL | METHODS[self.method].keys

    def under_former_default(self) -> "Model | None":
        """What these keys meant while "copula" was the default method; None if they still mean that."""
        if "method" in self.model_fields_set:
            return None
        return Model.model_validate(self.model_dump(exclude_unset=True) | {"method": "copula"})

    @property
    def fewest_returns(self) -> int:
        """The shortest history that is accepted. A year of a market with many holidays has 230 returns."""
        full = self.window if isinstance(self.window, int) else 230 * int(self.window[:-1])
        return min(self.min_window, full)

    def in_effect(self) -> dict[str, Any]:
        """Every key that shapes a result, defaults included. It validates back into an equal model."""
        other_threshold = "tail_sigmas" if self.tail_sigmas is None else "tail_share"
        return self.model_dump(include=self._used_keys - {other_threshold}, exclude_none=True)


@dataclass(frozen=True)
class Method:
    """A Method is a value of the key `method`: the keys that it takes, and what it asks to have fitted."""

    family: str  # in `tailwatch.forecast.models`; only its name, so that the settings import no kernels
    keys: Set[str] = frozenset()  # the model's keys that it uses, besides those of all
    with_defaults: Callable[[dict[str, Any]], dict[str, Any]] = dict  # adds those that it changes
    marginal: Callable[[Model], MarginalSpec | None] = lambda m: None  # None takes returns as they are
    copula: Callable[[Model], CopulaSpec] = lambda m: CopulaSpec()  # for a family that lets it be chosen
    implied_by: tuple[str, ...] = ()  # a model of such a name needs no `method`
    # What becomes of its comparison with the top-down VaR. A plain challenger differs by design.
    top_down_check: Literal["warn", "record", "skip"] = "warn"
    remedy_for_hedges: str = ""  # if it overstates the risk of a hedged book; {model} is the model's name


def _garch_marginal(m: Model) -> MarginalSpec:
    return MarginalSpec(m.mean, m.volatility, m.innovations, m.tails, m.tail_share, m.tail_sigmas, m.engine)


def _with_fitted_drift(given: dict[str, Any]) -> dict[str, Any]:
    return {"drift": "model"} | given


def _with_copula_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Give one constant matrix to whoever chooses how to estimate it, unless they also ask for DCC."""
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
    """The `[simulation]` table."""

    paths: int = Field(default=100_000, ge=100, le=MAX_PATHS)
    """At least five must lie beyond the highest level. Except under `"factor-copula"`, assets x paths x
    horizons is at most a billion (4 GB)."""
    horizons: tuple[int, ...] = Field(default=(1, 10), min_length=1, max_length=30)
    """Holding periods in trading days, up to 2,520."""
    confidence: tuple[float, ...] = Field(default=(0.95, 0.975, 0.99), min_length=1, max_length=30)
    """Levels from 0.5 to below 1."""
    seed: int = Field(default=1, ge=0, lt=2**63)
    """The seed of the random numbers."""
    move_bound: float = Field(default=1.0, gt=0, le=5)
    """The largest simulated daily log return."""

    @property
    def levels(self) -> list[tuple[int, float]]:
        return [(horizon, confidence) for horizon in self.horizons for confidence in self.confidence]

    @field_validator("horizons")
    @classmethod
    def _trading_days(cls, horizons: tuple[int, ...]) -> tuple[int, ...]:
        if not all(1 <= days <= MAX_HORIZON_DAYS for days in horizons):
            raise ValueError(f"each horizon must be from 1 to {MAX_HORIZON_DAYS:,} trading days")
        return tuple(sorted(set(horizons)))

    @field_validator("confidence")
    @classmethod
    def _fractions(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if not all(0.5 <= level < 1 for level in levels):
            raise ValueError("each level is a fraction from 0.5 to below 1: write 99% as 0.99")
        return tuple(sorted(set(levels)))

    @model_validator(mode="after")
    def _paths_reach_the_tail(self) -> Self:
        if self.paths < (needed := paths_needed(self.confidence[-1])):
            raise ValueError(f"confidence {self.confidence[-1]} needs paths = {needed} or more")
        return self
