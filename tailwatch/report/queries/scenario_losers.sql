-- Select the three positions that lose most in the latest result of each scenario.
FROM stress_scenario_assets
SEMI JOIN (
    SELECT portfolio, scenario, max(as_of) AS as_of FROM stress_scenarios WHERE as_of <= $last_day GROUP BY ALL
) USING (as_of, portfolio, scenario)
WHERE contribution < 0
QUALIFY row_number() OVER (PARTITION BY portfolio, scenario ORDER BY contribution, asset) <= 3
ORDER BY contribution, asset
