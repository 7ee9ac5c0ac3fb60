-- Select the year of tests up to each portfolio's last tested day, under the rules that applied on that day.
FROM compliance WHERE as_of <= $last_day
WINDOW own AS (PARTITION BY portfolio)
QUALIFY as_of > max(as_of) OVER own - INTERVAL 1 YEAR AND rules = arg_max(rules, as_of) OVER own
ORDER BY as_of, test NOT LIKE '%_var', test DESC
