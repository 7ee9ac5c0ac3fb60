# Tailwatch and a Prefect server, whose UI is then on http://127.0.0.1:4200.
#   export TAILWATCH_PROJECT=/path/to/the/folder/of/tailwatch.toml TAILWATCH_USER=$(id -u):$(id -g)
#   docker compose -f deployments/compose.yaml up --build --detach
#   docker compose -f deployments/compose.yaml exec tailwatch tailwatch status
# Addresses, keys and any HTTPS_PROXY go in tailwatch.env in that folder, as NAME=value lines. It may be empty.
name: tailwatch

x-common: &common
  build:
    context: ..
    dockerfile: deployments/Dockerfile
  user: "${TAILWATCH_USER:-1000:1000}"
  init: true
  restart: unless-stopped

services:
  prefect:
    <<: *common
    entrypoint: ["prefect"]
    command: ["server", "start", "--host", "0.0.0.0"]
    environment:
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /state/ui
    # The server has no password, so only this machine may reach it.
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/state"]
    healthcheck:
      test: ["CMD", "python", "-c", "import socket; socket.create_connection(('127.0.0.1', 4200), 5)"]
      interval: 10s
      start_period: 2m

  tailwatch:
    <<: *common
    depends_on:
      prefect:
        condition: service_healthy
    env_file: ["${TAILWATCH_PROJECT:?name the folder that holds tailwatch.toml}/tailwatch.env"]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      no_proxy: "prefect,${NO_PROXY:-localhost}"
    volumes:
      - "${TAILWATCH_PROJECT:?name the folder that holds tailwatch.toml}:/project"
      - "tailwatch:/state"
    # Time to cancel a run and pause the schedule.
    stop_grace_period: 2m

volumes:
  prefect:
  tailwatch:
