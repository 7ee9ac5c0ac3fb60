SELECT found.*, fit.loss, CASE WHEN subject_kind = 'portfolio' THEN subject END AS portfolio
FROM reverse_stress AS found
JOIN reverse_stress_fits AS fit USING (as_of, subject_kind, subject, factor, frequency, against)
WHERE as_of <= $last_day
QUALIFY as_of = max(as_of) OVER (PARTITION BY subject_kind, subject, factor, frequency, against)
ORDER BY as_of DESC, subject, factor, breach_probability
