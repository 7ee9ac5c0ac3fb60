-- Select each distinct warning once, as it stood on the last day that had it.
FROM diagnostics SEMI JOIN chosen USING (portfolio, model)
WHERE severity = 'warning' AND as_of <= $last_day
QUALIFY row_number() OVER (PARTITION BY portfolio, model, code, subject, first_date ORDER BY as_of DESC) = 1
ORDER BY as_of DESC, code, subject
