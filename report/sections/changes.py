"""What changed since the forecast before, and why."""

import math

from tailwatch.report.blocks import Answer, Line
from tailwatch.report.reading import Level, Subject
from tailwatch.report.wording import day, percent, points


def since_last(subject: Subject, level: Level) -> Answer:
    question, rows = "What changed, and why?", subject.rows("history", level)
    if len(rows) == 1:
        line = Line(
            "This is the first forecast. The next one will be set against it:", command="tailwatch run"
        )
        return Answer(question, "Nothing yet", [line], link="compare")
    before, after = rows.iloc[-2], rows.iloc[-1]
    change = after["var"] - before["var"]
    noise = 1.96 * math.hypot(before["var_se"], after["var_se"])
    within = " That is within simulation noise." if 0 < abs(change) <= noise else ""
    lines = [Line(f"VaR went from {percent(before['var'])} to {percent(after['var'])}.{within}")]
    if before["settings_hash"] != after["settings_hash"]:
        lines.append(Line("The settings changed in between.", "warn"))
    return Answer(question, points(change), lines, f"since {day(before['as_of'])}", link="compare")
