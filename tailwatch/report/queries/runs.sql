-- Select the last run of each command, newest first.
FROM runs QUALIFY row_number() OVER (PARTITION BY command ORDER BY started_at DESC) = 1 ORDER BY started_at DESC
