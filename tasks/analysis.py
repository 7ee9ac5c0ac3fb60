"""Tasks of comparisons, stress tests and structured notes."""

from tailwatch.analysis import (
    bootstrap,
    holding_period,
    reverse_stress,
    structured_notes,
    var_attribution,
)
from tailwatch.application.recorder import RunRecorder
from tailwatch.tasks.calling import computing

explain_change = computing("explain-change")(var_attribution.explain_change)
judge_holding_period = computing("judge-holding-period")(holding_period.judge_holding_period)
resample = computing("resample")(bootstrap.resample)
find_breaking_moves = computing("reverse-stress")(reverse_stress.find_breaking_moves)
scenarios_of_refresh = computing("stress-scenarios")(RunRecorder.run_scenarios)
risk_of_notes = computing("evaluate-notes")(structured_notes.risk_of_notes)
