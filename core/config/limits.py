"""A portfolio's own limits."""

from typing import Self

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from tailwatch.config.model import MAX_HORIZON_DAYS, Simulation
from tailwatch.config.section import Section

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


class Limits(Section):
    """One `[[limits.PORTFOLIO]]` table. Left out, its model is the first, its horizon the shortest that is
    simulated, and its level the highest."""

    name: str | None = None
    model: str | None = None
    horizon_days: int | None = Field(default=None, ge=1, le=MAX_HORIZON_DAYS)
    confidence: float | None = Field(default=None, ge=0.5, lt=1)
    tag: str | None = None
    group: str | None = None  # by default each group of the tag
    scenario: str | None = None  # by default the worst of those that are run
    warn: float | None = None  # a share of the limit
    jump: float = Field(default=DEFAULT_JUMP, gt=0)

    var: Threshold = None
    es: Threshold = None
    component_var: Threshold = None
    component_es: Threshold = None
    exposure: Threshold = None
    gross_exposure: Threshold = None
    active_var: Threshold = None
    active_es: Threshold = None
    tracking_error: Threshold = None
    stress_loss: Threshold = None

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
