# See docs/operations.md#deployment. It needs .env, and config/caudal.toml with its data files beside it.
name: caudal

x-lasting: &lasting
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-settings: &settings
  CAUDAL_DATABASE_URL: postgresql://caudal:${POSTGRES_PASSWORD:?set it in .env}@postgres/caudal
  CAUDAL_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-caudal: &caudal
  <<: *lasting
  image: caudal:local
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  environment: *settings
  # A file source is stored by its full path, so every role sees the folder in the same place.
  volumes: ["./config:/etc/caudal:ro", "state:/var/lib/caudal"]
  depends_on:
    setup:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    <<: *lasting
    image: postgres:17-alpine
    environment:
      POSTGRES_USER: caudal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that first sets up the database answers on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, caudal]
      interval: 5s
      retries: 12

  # It keeps nothing on disk: messages are only wake-ups, and the database knows what is due.
  redis:
    <<: *lasting
    image: redis:7.4-alpine
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

  setup:
    <<: *caudal
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: "no"
    entrypoint: [sh, -c]
    command: ["caudal migrate && caudal apply --config /etc/caudal/caudal.toml"]
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    <<: *caudal
    command: [worker]
    environment:
      <<: *settings
      CAUDAL_WORKERS: ${CAUDAL_WORKERS:-2}
    # The portals' keys and the addresses of [[notify]] targets.
    env_file:
      - path: secrets.env
        required: false
    stop_grace_period: 60s

  beat:
    <<: *caudal
    command: [beat]

  web:
    <<: *caudal
    command: [web]
    environment:
      <<: *settings
      CAUDAL_API_TOKEN: ${CAUDAL_API_TOKEN:?set it in .env}
      CAUDAL_READ_TOKEN: ${CAUDAL_READ_TOKEN:-}
      CAUDAL_MAP_TILES: ${CAUDAL_MAP_TILES:-}
      CAUDAL_MAP_CREDIT: ${CAUDAL_MAP_CREDIT:-}
      CAUDAL_PRIVATE_READS: ${CAUDAL_PRIVATE_READS:-false}
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
      interval: 30s
      start_period: 60s

  prometheus:
    <<: *lasting
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    secrets: [api_token]
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    <<: *lasting
    image: prom/alertmanager:v0.28.1
    volumes: ["./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro", "alertmanager:/alertmanager"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    <<: *lasting
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/caudal.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/caudal.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/caudal.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/caudal.json:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

secrets:
  api_token:
    environment: CAUDAL_API_TOKEN

volumes:
  state:
  postgres:
  prometheus:
  alertmanager:
  grafana:
