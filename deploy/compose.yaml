# POSTGRES_PASSWORD=... docker compose -f deploy/compose.yaml up
name: audiofp
services:
  site:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    restart: unless-stopped
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]
    environment:
      AUDIOFP_DATABASE_URL: postgres://audiofp@database/audiofp
      PGPASSWORD: ${POSTGRES_PASSWORD:?Choose a password for the database}
      AUDIOFP_PUBLIC_URL: ${AUDIOFP_PUBLIC_URL:-}
      # The port is open to this host alone, so whoever connects is its proxy.
      AUDIOFP_TRUSTED_PROXY: "*"
    depends_on:
      database:
        condition: service_healthy
  database:
    image: postgres:17
    restart: unless-stopped
    shm_size: 256mb
    volumes: ["database:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: audiofp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "audiofp"]
      interval: 5s
      retries: 12
volumes:
  data:
  database:
