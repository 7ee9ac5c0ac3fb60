# Deployments for a Prefect work pool whose workers have Tailwatch installed.
#   prefect work-pool create tailwatch --type process
#   prefect deploy --all
#   prefect worker start --pool tailwatch
# `tailwatch serve --write-files DIR` writes this file with the four TAILWATCH_ values filled in from the
# settings. Otherwise they come from the environment. The settings file's path must be absolute.
name: tailwatch

# The flows come from the installed package, so there is no code to fetch.
pull: []

definitions:
  project: &project
    name: "{{ $TAILWATCH_NAME }}"
    parameters:
      config: "{{ $TAILWATCH_CONFIG }}"
    work_pool:
      name: tailwatch
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          OPENBLAS_NUM_THREADS: "1"
          PREFECT_LOGGING_EXTRA_LOGGERS: tailwatch

deployments:
  - <<: *project
    entrypoint: tailwatch.flows.refresh.refresh
    schedules:
      - cron: "{{ $TAILWATCH_CRON }}"
        timezone: "{{ $TAILWATCH_TIMEZONE }}"
  - <<: *project
    entrypoint: tailwatch.flows.backfill.backfill
  - <<: *project
    entrypoint: tailwatch.flows.compare.compare
  - <<: *project
    entrypoint: tailwatch.flows.stress.reverse
  - <<: *project
    entrypoint: tailwatch.flows.stress.shock
  - <<: *project
    entrypoint: tailwatch.flows.stress.replay
