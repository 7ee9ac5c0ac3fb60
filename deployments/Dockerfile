# From the root of the repository: docker build -f deployments/Dockerfile -t tailwatch .
FROM python:3.11-slim

RUN --mount=type=bind,target=/source,rw pip install --no-cache-dir -c /source/constraints.txt /source

# All that is written goes to /project or /state, so that the container may run as any user.
RUN useradd --uid 1000 tailwatch && install -d -m 1777 /project /state
ENV HOME=/state \
    USER=tailwatch \
    PREFECT_HOME=/state/prefect \
    NUMBA_CACHE_DIR=/state/numba \
    PYTHONUNBUFFERED=1 \
    DO_NOT_TRACK=1
USER 1000
WORKDIR /project

ENTRYPOINT ["tailwatch"]
CMD ["serve"]
