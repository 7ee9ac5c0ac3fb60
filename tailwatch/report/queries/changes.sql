-- Select the causes for the ten latest pairs of days that the user compared (`asked`), and for the ten latest others.
SELECT c.*, r.command = 'compare' OR s.paths IS NOT NULL AS asked
FROM var_changes AS c
SEMI JOIN chosen USING (portfolio, model)
JOIN runs AS r ON r.run_id = c.run_id
LEFT JOIN stretches AS s USING (after_as_of, before_as_of, portfolio, model, confidence)
WHERE after_as_of <= $last_day
QUALIFY dense_rank() OVER (PARTITION BY portfolio, model, asked ORDER BY after_as_of DESC, before_as_of DESC) <= 10
ORDER BY after_as_of, before_as_of
