-- Every model holds the same positions, so each day is taken from the one that was forecast last.
WITH days AS (
    SELECT as_of, portfolio, model, fingerprint, target_date, coalesce(value, 1) AS value,
        price_profit IS NOT NULL AS is_split, rates.as_of IS NOT NULL AS has_rates
    FROM (FROM latest.realized WHERE asset IS NULL AND horizon_days = 1 AND realized_return IS NOT NULL)
    JOIN latest.forecasts AS made USING (as_of, portfolio, model, fingerprint)
    LEFT JOIN (SELECT DISTINCT as_of, portfolio, model FROM latest.exchange_rates) AS rates
        USING (as_of, portfolio, model)
    QUALIFY row_number() OVER (PARTITION BY as_of, portfolio ORDER BY made.commit_id DESC, model) = 1
),
-- Causes are not stored for a spot holding at home, whose profit is all price, nor by earlier releases.
held AS (
    SELECT as_of, portfolio, asset, days.target_date, value,
        price_profit, currency_profit, rates_profit, credit_profit, volatility_profit, carry_profit,
        unexplained_profit,
        CASE WHEN coalesce(
            price_profit, currency_profit, rates_profit, credit_profit, volatility_profit, carry_profit,
            unexplained_profit
        ) IS NULL THEN abs(weight) * coalesce(realized_return, 0) END AS whole,
        is_split OR (terms IS NULL AND NOT has_rates) AS is_price
    FROM days
    JOIN (FROM latest.realized WHERE horizon_days = 1) USING (as_of, portfolio, model, fingerprint)
    JOIN latest.positions USING (as_of, portfolio, model, asset)
)
SELECT as_of, portfolio, asset, cause, fraction * value AS amount, fraction, target_date
FROM (
    SELECT as_of, portfolio, asset, target_date, value,
        unnest(['price', 'currency', 'rates', 'credit', 'volatility', 'carry', 'unexplained']) AS cause,
        unnest([
            coalesce(price_profit, CASE WHEN is_price THEN whole END),
            currency_profit, rates_profit, credit_profit, volatility_profit, carry_profit,
            coalesce(unexplained_profit, CASE WHEN NOT is_price THEN whole END)
        ]) AS fraction
    FROM held
)
WHERE fraction IS NOT NULL
