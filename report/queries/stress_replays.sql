FROM stress_replays
QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, first_date, last_date)
ORDER BY as_of DESC, portfolio, first_date, last_date
