-- Of every portfolio and model: a limit may watch one that the page leaves out.
FROM latest.risk WHERE asset IS NULL QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, model)
