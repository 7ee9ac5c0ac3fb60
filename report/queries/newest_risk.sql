-- Of every portfolio and model: a limit may watch one that the page leaves out.
FROM latest.risk JOIN bases USING (as_of, portfolio, model)
WHERE asset IS NULL QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, model)
