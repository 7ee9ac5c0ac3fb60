FROM latest.note_risk
QUALIFY rank() OVER (ORDER BY as_of DESC, commit_id DESC, confidence DESC) = 1
ORDER BY note NULLS FIRST
