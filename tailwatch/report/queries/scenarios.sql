-- Select the latest result of each scenario, the worst first.
FROM stress_scenarios WHERE as_of <= $last_day
QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, scenario)
ORDER BY total_return NULLS LAST, scenario
