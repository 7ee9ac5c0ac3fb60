-- Count the days on which each limit was tested and breached, in the year up to its portfolio's last tested day.
SELECT
    portfolio, model, limit_name, in_money, threshold,
    count(DISTINCT as_of) AS days_tested, count(DISTINCT as_of) FILTER (state = 'breached') AS days_broken
FROM (
    FROM limit_uses WHERE as_of <= $last_day
    QUALIFY as_of > max(as_of) OVER (PARTITION BY portfolio) - INTERVAL 1 YEAR
)
WHERE state != 'unknown'
GROUP BY ALL
