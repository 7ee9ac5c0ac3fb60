SELECT raised.* EXCLUDE (run_id, commit_id), coalesce(sending.delivery, 'none') AS delivery, raised.run_id
FROM latest.alerts AS raised
LEFT JOIN (
    SELECT
        alert_id,
        CASE
            WHEN bool_or(status = 'failed') THEN 'failed'
            WHEN bool_or(status = 'pending') THEN 'pending'
            ELSE 'sent'
        END AS delivery
    FROM latest.deliveries
    GROUP BY alert_id
) AS sending USING (alert_id)
