"""This module defines a portfolio's own limits, and the fund rules (UCITS or 18f-4) that can apply to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from tailwatch.config.model import MAX_HORIZON_DAYS, Model, Simulation, paths_needed
from tailwatch.config.validation import SettingsTable, suggestion

DEFAULT_JUMP = 0.5

# The keys that set a limit as a fraction of value, with their names in messages. KEY_amount is in money.
MEASURES = {
    "var": "VaR",
    "es": "ES",
    "component_var": "part of VaR",
    "component_es": "part of ES",
    "exposure": "net exposure",
    "gross_exposure": "gross exposure",
    "active_var": "active VaR",
    "active_es": "active ES",
    "tracking_error": "tracking error",
    "stress_loss": "loss",
}
_GROUP_MEASURES = ("component_var", "component_es", "exposure", "gross_exposure")
ACTIVE_MEASURES = ("active_var", "active_es", "tracking_error")

Threshold = PositiveFloat | None
Rules = Literal["ucits", "18f-4"]
VarTest = Literal["absolute", "relative", "none"]

HORIZON_DAYS, CONFIDENCE, BACKTEST_DAYS = 20, 0.99, 250  # the same under both sets of rules
WITHOUT_DERIVATIVES = "without derivatives"


class Limits(SettingsTable):
    """A Limits is one `[[limits.PORTFOLIO]]` table, whose limits share a model, horizon and confidence."""

    name: str | None = None
    """Your name for these limits, which is added to messages."""
    model: str | None = None
    """The model whose forecast is limited; by default the first."""
    horizon_days: int | None = Field(default=None, ge=1, le=MAX_HORIZON_DAYS)
    """The horizon in trading days, which need not be in `[simulation]`; by default the shortest there."""
    confidence: float | None = Field(default=None, ge=0.5, lt=1)
    """The confidence level, which need not be in `[simulation]`; by default the highest there."""
    tag: str | None = None
    """A tag such as `"sector"`. The limits then apply to its groups, and not to the whole portfolio."""
    group: str | None = None
    """The one group of `tag` that is limited; by default each group is."""
    scenario: str | None = None
    """The scenario of `stress_loss`; by default the worst of those that each refresh runs."""
    warn: float | None = None
    """The share of a limit, such as 0.8, from which a warning is raised."""
    jump: float = Field(default=DEFAULT_JUMP, gt=0)
    """A change in VaR by more than a factor of `1 + jump` raises an alert. Only the first table sets it."""

    var: Threshold = None
    """The limit on the VaR of the portfolio, or of a group held alone."""
    es: Threshold = None
    """The limit on the ES of the portfolio, or of a group held alone."""
    component_var: Threshold = None
    """The limit on a group's contribution to the portfolio's VaR."""
    component_es: Threshold = None
    """The limit on a group's contribution to the portfolio's ES."""
    exposure: Threshold = None
    """The limit on a group's net exposure, long or short."""
    gross_exposure: Threshold = None
    """The limit on the sum of the absolute exposures of a group's positions."""
    active_var: Threshold = None
    """The limit on VaR relative to the benchmark."""
    active_es: Threshold = None
    """The limit on ES relative to the benchmark."""
    tracking_error: Threshold = None
    """The limit on the tracking error over the horizon."""
    stress_loss: Threshold = None
    """The limit on the loss in a named scenario."""

    var_amount: Threshold = None
    es_amount: Threshold = None
    component_var_amount: Threshold = None
    component_es_amount: Threshold = None
    exposure_amount: Threshold = None
    gross_exposure_amount: Threshold = None
    active_var_amount: Threshold = None
    active_es_amount: Threshold = None
    tracking_error_amount: Threshold = None
    stress_loss_amount: Threshold = None

    @field_validator(*MEASURES)
    @classmethod
    def _check_limit_is_a_fraction(cls, limit: float | None, info: ValidationInfo) -> float | None:
        if limit is not None and limit >= (10 if "exposure" in str(info.field_name) else 1):
            raise ValueError(f"write a fraction, 0.03 for 3%; a limit in money is {info.field_name}_amount")
        return limit

    @field_validator("warn")
    @classmethod
    def _check_warn(cls, share: float | None) -> float | None:
        if share is not None and not 0 < share < 1:
            raise ValueError("write the share of the limit from which to warn, such as 0.8")
        return share

    @model_validator(mode="after")
    def _check_every_key_has_an_effect(self) -> Self:
        measures = {measure for measure, _, _ in self.thresholds}
        if not self.tag and (self.group or measures.intersection(_GROUP_MEASURES)):
            raise ValueError('a limit on a group needs its tag, such as tag = "sector"')
        if self.tag and (whole := measures.intersection((*ACTIVE_MEASURES, "stress_loss"))):
            raise ValueError(f"{min(whole)} applies only to the whole portfolio: give it a table with no tag")
        if self.scenario and "stress_loss" not in measures:
            raise ValueError("scenario needs a stress_loss or a stress_loss_amount")
        if (self.tag or self.warn) and not measures:
            raise ValueError("this table sets no limit: add a limit such as var = 0.03")
        return self

    @property
    def thresholds(self) -> list[tuple[str, bool, float]]:
        """Return each limit that the table sets, as (measure, whether it is in money, threshold)."""
        return [
            (measure, bool(suffix), limit)
            for measure in MEASURES
            for suffix in ("", "_amount")
            if (limit := getattr(self, measure + suffix)) is not None
        ]

    def level(self, simulation: Simulation) -> tuple[int, float]:
        """Return the horizon in trading days and the confidence of these limits, with defaults filled in."""
        return self.horizon_days or simulation.horizons[0], self.confidence or simulation.confidence[-1]


class Regime(NamedTuple):
    """A Regime holds the figures that one set of fund rules lays down: CESR/10-788 or 17 CFR 270.18f-4."""

    years: int  # the shortest history that the model may use
    returns: int  # that history in daily returns, for a market that shuts at weekends
    most_overshootings: int | None  # the most allowed in the backtest; None if the rules set no number
    exposure_limit: float  # on derivatives, as a fraction of net assets, for a fund that takes no VaR test
    days_to_cure: int | None  # business days, after which a breach must be reported


REGIMES: Mapping[str, Regime] = {"ucits": Regime(1, 250, 4, 1.0, None), "18f-4": Regime(3, 756, None, 0.1, 5)}


@dataclass(frozen=True)
class Mandate:
    """A Mandate says how one portfolio is tested under its fund rules, with the defaults filled in."""

    rules: Rules
    model: str
    var_test: VarTest
    reference: str | None  # what a relative VaR test compares with
    preferred_stock: bool = False
    hedges: tuple[str, ...] = ()
    note: str | None = None

    @property
    def regime(self) -> Regime:
        return REGIMES[self.rules]

    @property
    def var_limit(self) -> float:
        """Return the limit on VaR: a multiple of the reference's VaR, or else a fraction of net assets."""
        usual, with_preferred_stock = (2.0, 2.5) if self.var_test == "relative" else (0.20, 0.25)
        return with_preferred_stock if self.preferred_stock else usual

    def check(self, portfolio: str, models: Mapping[str, Model], simulation: Simulation) -> None:
        """Raise ValueError unless the rules' model exists, and has the window and paths that they need."""
        if simulation.paths < (needed := paths_needed(CONFIDENCE)):
            raise ValueError(f"portfolios.{portfolio} has rules, which need paths = {needed} or more")
        if self.model not in models:
            hint = suggestion(self.model, models)
            raise ValueError(f"portfolios.{portfolio}.rules_model: there is no {self.model}. {hint}")
        window, regime = models[self.model].window, self.regime
        too_short = window < regime.returns if isinstance(window, int) else int(window[:-1]) < regime.years
        if too_short:
            raise ValueError(
                f'portfolios.{portfolio} has rules = "{self.rules}", which need a window of {regime.returns} '
                f'returns or "{regime.years}y", and models.{self.model} has window = {window}. Lengthen it; '
                "or keep its record, add a model with a longer one, and name that as rules_model"
            )
