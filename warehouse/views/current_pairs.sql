-- A row that compares two days is shown only while the forecast of each day is still the one it was made from.
SELECT $columns
FROM latest.$name AS c
SEMI JOIN latest.forecasts AS b
    ON b.as_of = c.before_as_of AND b.portfolio = c.portfolio AND b.model = c.model
    AND b.fingerprint = c.before_fingerprint
SEMI JOIN latest.forecasts AS a
    ON a.as_of = c.after_as_of AND a.portfolio = c.portfolio AND a.model = c.model
    AND a.fingerprint = c.after_fingerprint
