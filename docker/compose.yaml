# A clinic's server. Copy example.env to .env, fill it in, and run `docker compose up -d` in this folder.

x-holterline: &holterline
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  read_only: true
  # A disk, not memory: an upload or an export passes through here. Nothing in it is needed later.
  volumes: [/tmp]
  cap_drop: [ALL]
  depends_on: [postgres, redis]
  env_file: .env
  environment:
    DATABASE_URL: postgres://holterline:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/holterline
    REDIS_URL: redis://redis:6379/0
    HOLTERLINE_URL: ${HOLTERLINE_URL:?set it in .env}
    HOLTERLINE_SECRET_KEY: ${HOLTERLINE_SECRET_KEY:?set it in .env}
    # Only the proxy can reach the web processes: they publish no port.
    HOLTERLINE_TRUSTED_PROXY: "*"

services:
  web:
    <<: *holterline
    command: holterline serve --only web --host 0.0.0.0 --port 8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/health/database/').raise_for_status()"]
      interval: 30s

  live:
    <<: *holterline
    command: holterline serve --only live
    # When the processor is short, uploads, the screen for arrests and messages go first.
    cpu_shares: 256

  notify:
    <<: *holterline
    command: holterline serve --only notify

  bulk:
    <<: *holterline
    command: holterline serve --only bulk
    # A backlog, an import or a report gets only the processor time that live work leaves.
    cpu_shares: 32

  sweeper:
    <<: *holterline
    command: holterline serve --only sweeper

  postgres:
    image: postgres:15
    # The analyser's state is rewritten with every upload, and the default compression is slow.
    command: >-
      postgres -c max_connections=200 -c shared_buffers=512MB -c max_wal_size=2GB
      -c default_toast_compression=lz4
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_USER: holterline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: [database:/var/lib/postgresql/data]

  redis:
    image: redis:7
    # It only wakes workers, so it keeps nothing on disk.
    command: redis-server --save "" --appendonly no
    restart: unless-stopped

  proxy:
    image: caddy:2
    command: caddy run --config /etc/caddy/Caddyfile --adapter caddyfile
    restart: unless-stopped
    depends_on: [web]
    ports: ["80:80", "443:443"]
    environment:
      HOLTERLINE_URL: ${HOLTERLINE_URL:?set it in .env}
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data

volumes:
  database:
  certificates:
