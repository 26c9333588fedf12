# Build from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.12-slim-bookworm AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
COPY . .
RUN uv venv /opt/holterline \
    && uv pip install --python /opt/holterline --compile-bytecode --constraints requirements.lock ".[server]"

FROM python:3.12-slim-bookworm
# pg_dump, for `holterline backup`. It cannot read a server newer than itself, so compose.yaml runs 15 too.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client-15 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 holterline
COPY --from=build /opt/holterline /opt/holterline
ENV PATH=/opt/holterline/bin:$PATH PYTHONUNBUFFERED=1
USER holterline
WORKDIR /home/holterline
EXPOSE 8000
CMD ["holterline", "serve", "--host", "0.0.0.0"]
