SELECT
    as_of, model, asset, converted_to, tail,
    loss AS threshold,
    count(*) OVER beyond AS n_excesses,
    avg(loss) OVER beyond - loss AS mean_excess,
    avg(ln(loss)) OVER beyond - ln(loss) AS hill
FROM (
    SELECT *, CASE WHEN residual < 0 THEN 'lower' ELSE 'upper' END AS tail, abs(residual) AS loss
    FROM main.residuals
    WHERE residual != 0
)
WINDOW beyond AS (
    PARTITION BY as_of, model, asset, converted_to, tail ORDER BY loss DESC
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
)
QUALIFY n_excesses >= 5
