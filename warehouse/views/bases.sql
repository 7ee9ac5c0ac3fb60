SELECT
    as_of, portfolio, model, value, base,
    lag(value) OVER earlier AS previous_value,
    lag(base) OVER earlier AS previous_base,
    -- Forecasts that were stored before the base was have only a note to say that theirs was gross.
    last_value(CASE WHEN base = 'net' OR (base IS NULL AND coalesce(notes, '') NOT LIKE '%of the gross value;%') THEN value END IGNORE NULLS)
        OVER earlier AS last_net_value
FROM main.forecasts
WINDOW earlier AS (PARTITION BY portfolio, model ORDER BY as_of)
