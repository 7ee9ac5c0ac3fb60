"""A limit or a rule's test, in the one form that the first screen and the overview need."""

from dataclasses import dataclass

from tailwatch.report.elements import MILD_TO_GRAVE, Line, Tone


@dataclass(frozen=True)
class Check:
    name: str
    short_name: str  # for a headline
    figure: str
    threshold: str
    used: float | None
    tone: Tone
    remark: str = ""
    on_former_base: bool = False

    @property
    def urgency(self) -> tuple[int, float]:
        """Lowest for the gravest."""
        return -MILD_TO_GRAVE.index(self.tone), -(self.used or 0)

    @property
    def figures(self) -> str:
        return f"{self.figure} of {self.threshold}"

    @property
    def line(self) -> Line:
        state = {"bad": "above", "warn": "close to", "good": "within"}.get(self.tone)
        said = f"is {self.figure}, {state} its limit of {self.threshold}" if state else "has no result"
        return Line(f"{self.name} {said}. {self.remark}".strip(), self.tone)
