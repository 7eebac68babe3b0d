# PostgreSQL, an S3 server, the API and workers. docs/deployment.md says how to start it.

x-node: &node
  image: ${EIGEND_IMAGE:-eigend}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  secrets: [keys]
  depends_on:
    postgres: {condition: service_healthy}
    s3: {condition: service_healthy}
  environment:
    EIGEND_API_KEYS_FILE: /run/secrets/keys
    EIGEND_DATABASE_URL: postgres://eigend:${POSTGRES_PASSWORD:?set it in docker/.env}@postgres/eigend
    EIGEND_BLOB_URL: s3://eigend
    EIGEND_LEASE_SECONDS: ${EIGEND_LEASE_SECONDS:-30}
    EIGEND_CHECKPOINT_SECONDS: ${EIGEND_CHECKPOINT_SECONDS:-60}
    EIGEND_MAX_JOB_MEMORY:
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_ACCESS_KEY_ID: eigend
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?set it in docker/.env}

services:
  api:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: service
      args: [BUILD_IMAGE, RUNTIME_IMAGE]
    command: [serve, --workers, "0"]
    ports: ["${EIGEND_PUBLISH:-127.0.0.1:8080}:8080"]
    mem_limit: ${API_MEMORY:-0}

  worker:
    <<: *node
    command: [worker]
    cpus: ${WORKER_CPUS:-0}
    mem_limit: ${WORKER_MEMORY:-0}

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15-bookworm}
    restart: unless-stopped
    environment:
      POSTGRES_USER: eigend
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
      # The image's own place for data has moved with version 18. This one suits them all.
      PGDATA: /pgdata
    volumes: [postgres:/pgdata]
    healthcheck:
      test: [CMD, pg_isready, -q, -h, 127.0.0.1, -U, eigend]
      interval: 2s
      retries: 30

  s3:
    image: ${S3_IMAGE:-chrislusf/seaweedfs:4.18}
    restart: unless-stopped
    entrypoint: [sh, /seaweedfs.sh]
    environment:
      AWS_ACCESS_KEY_ID: eigend
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET}
    volumes: [s3:/data, ./seaweedfs.sh:/seaweedfs.sh:ro]
    healthcheck:
      test: [CMD, test, -e, /tmp/ready]
      interval: 2s
      retries: 60

volumes:
  postgres:
  s3:

secrets:
  keys:
    file: ${EIGEND_KEYS:-./keys}
