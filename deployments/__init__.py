"""This package deploys the flows on a schedule, under `tailwatch serve` or a Prefect worker."""
