"""A portfolio's own limits.

Fund rules: what each asks for, and what a portfolio's settings choose under it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from tailwatch.config.model import MAX_HORIZON_DAYS, Model, Simulation, paths_needed
from tailwatch.config.validation import SettingsTable, suggestion

DEFAULT_JUMP = 0.5

# Each is a key, as a fraction of value. With _amount after it, it is in money.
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
OF_A_GROUP = ("component_var", "component_es", "exposure", "gross_exposure")
ACTIVE = ("active_var", "active_es", "tracking_error")

Threshold = PositiveFloat | None


class Limits(SettingsTable):
    """One `[[limits.PORTFOLIO]]` table. Left out, its model is the first, its horizon the shortest that is
    simulated, and its level the highest."""

    name: str | None = None
    """Your name for it, added to messages."""
    model: str | None = None
    """Whose forecast is limited; by default the first model's."""
    horizon_days: int | None = Field(default=None, ge=1, le=MAX_HORIZON_DAYS)
    """Any horizon; by default the shortest that is simulated."""
    confidence: float | None = Field(default=None, ge=0.5, lt=1)
    """Any level; by default the highest."""
    tag: str | None = None
    """Limits the groups of this tag."""
    group: str | None = None
    """One of them; by default each."""
    scenario: str | None = None
    """The scenario of `stress_loss`; by default the worst of those that each refresh runs."""
    warn: float | None = None
    """The share of the limit from which it warns."""
    jump: float = Field(default=DEFAULT_JUMP, gt=0)
    """VaR that changes by more than a factor of `1 + jump` raises an alert. In the first table only."""

    var: Threshold = None
    """The VaR of the portfolio, or of a group held alone."""
    es: Threshold = None
    """Its ES."""
    component_var: Threshold = None
    """A group's part of VaR."""
    component_es: Threshold = None
    """A group's part of ES."""
    exposure: Threshold = None
    """A group's net exposure, long or short."""
    gross_exposure: Threshold = None
    """The sum of its positions' absolute exposures."""
    active_var: Threshold = None
    """VaR against the benchmark."""
    active_es: Threshold = None
    """ES against the benchmark."""
    tracking_error: Threshold = None
    """Tracking error over the horizon."""
    stress_loss: Threshold = None
    """The loss in a named scenario."""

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
    def _a_fraction(cls, limit: float | None, info: ValidationInfo) -> float | None:
        if limit is not None and limit >= (10 if "exposure" in str(info.field_name) else 1):
            raise ValueError(f"write a fraction, 0.03 for 3%; a limit in money is {info.field_name}_amount")
        return limit

    @field_validator("warn")
    @classmethod
    def _a_share(cls, share: float | None) -> float | None:
        if share is not None and not 0 < share < 1:
            raise ValueError("write the share of the limit from which to warn, such as 0.8")
        return share

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        measures = {measure for measure, _, _ in self.thresholds}
        if not self.tag and (self.group or measures.intersection(OF_A_GROUP)):
            raise ValueError('a limit on a group needs its tag, such as tag = "sector"')
        if self.tag and (whole := measures.intersection((*ACTIVE, "stress_loss"))):
            raise ValueError(f"{min(whole)} is of the whole portfolio: give it a table with no tag")
        if self.scenario and "stress_loss" not in measures:
            raise ValueError("scenario needs a stress_loss or a stress_loss_amount")
        if (self.tag or self.warn) and not measures:
            raise ValueError("it limits nothing: add a limit such as var = 0.03")
        return self

    @property
    def thresholds(self) -> list[tuple[str, bool, float]]:
        """Each measure that is limited, whether in money, and to what."""
        return [
            (measure, bool(suffix), limit)
            for measure in MEASURES
            for suffix in ("", "_amount")
            if (limit := getattr(self, measure + suffix)) is not None
        ]

    def level(self, simulation: Simulation) -> tuple[int, float]:
        return self.horizon_days or simulation.horizons[0], self.confidence or simulation.confidence[-1]


Rules = Literal["ucits", "18f-4"]
VarTest = Literal["absolute", "relative", "none"]

HORIZON_DAYS, CONFIDENCE, BACKTEST_DAYS = 20, 0.99, 250
OWN_SECURITIES = "without derivatives"


class Regime(NamedTuple):
    """CESR/10-788 for UCITS, and 17 CFR 270.18f-4."""

    years: int  # of history, at least
    returns: int  # the same, for a market that shuts at weekends
    most_overshootings: int | None
    exposure_limit: float  # of a fund that takes no VaR test
    days_to_cure: int | None  # business days, after which a breach must be reported


REGIMES: Mapping[str, Regime] = {"ucits": Regime(1, 250, 4, 1.0, None), "18f-4": Regime(3, 756, None, 0.1, 5)}


@dataclass(frozen=True)
class Mandate:
    """One portfolio's rules, with their defaults filled in."""

    rules: Rules
    model: str
    var_test: VarTest
    reference: str | None  # of a relative test
    preferred_stock: bool = False
    hedges: tuple[str, ...] = ()
    note: str | None = None

    @property
    def regime(self) -> Regime:
        return REGIMES[self.rules]

    @property
    def var_limit(self) -> float:
        usual, with_preferred_stock = (2.0, 2.5) if self.var_test == "relative" else (0.20, 0.25)
        return with_preferred_stock if self.preferred_stock else usual

    def check(self, portfolio: str, models: Mapping[str, Model], simulation: Simulation) -> None:
        if simulation.paths < (needed := paths_needed(CONFIDENCE)):
            raise ValueError(f"portfolios.{portfolio} has rules, which need paths = {needed} or more")
        if self.model not in models:
            hint = suggestion(self.model, models)
            raise ValueError(f"portfolios.{portfolio}.rules_model: there is no {self.model}. {hint}")
        window, regime = models[self.model].window, self.regime
        if window < regime.returns if isinstance(window, int) else int(window[:-1]) < regime.years:
            raise ValueError(
                f'portfolios.{portfolio} has rules = "{self.rules}", which need a window of {regime.returns} '
                f'returns or "{regime.years}y", and models.{self.model} has window = {window}. Lengthen it; '
                "or keep its record, add a model with a longer one, and name that as rules_model"
            )
