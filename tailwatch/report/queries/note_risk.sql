-- Select the latest study of structured notes. With a NULL portfolio, a report on one portfolio leaves it out.
SELECT *, NULL::VARCHAR AS portfolio FROM latest.note_risk WHERE as_of <= $last_day
QUALIFY rank() OVER (ORDER BY as_of DESC, commit_id DESC, confidence DESC) = 1
ORDER BY note NULLS FIRST
