FROM stress_replays WHERE as_of <= $last_day
QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, first_date, last_date)
ORDER BY as_of DESC, portfolio, first_date, last_date
