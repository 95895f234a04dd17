# The emulator, and the reference proxy on PostgreSQL. Only this machine can reach them.
services:
  emulator:
    build: .
    # The proxy calls it by its service's name, which a browser could not resolve.
    command: serve --host 0.0.0.0 --port 8700 --udp-port 8702 --public-url http://127.0.0.1:8700
    environment:
      LIVEAVATAR_TESTKIT_ADMIN_TOKEN: ${LIVEAVATAR_TESTKIT_ADMIN_TOKEN:-}
      # Anybody knows this one. Change it if you publish the ports beyond 127.0.0.1.
      LIVEAVATAR_TESTKIT_LIVEKIT_SECRET: ${LIVEAVATAR_TESTKIT_LIVEKIT_SECRET-secret}
    ports:
      - 127.0.0.1:8700:8700
      # Clients are told this number, so it must be the same on both sides.
      - 127.0.0.1:8702:8702/udp

  proxy:
    build: .
    command: proxy
    environment:
      PORT: "8701"
      LIVEAVATAR_BASE_URL: http://emulator:8700
      LIVEAVATAR_API_KEY: testkit-proxy
      PETYA_BASE_URL: http://emulator:8700
      AVATAR_SERVICE_SECRET: dev-service-secret
      DATABASE_URL: postgresql://postgres:dev-password@postgres:5432/postgres
    ports:
      - 127.0.0.1:8701:8701
    depends_on:
      emulator: {condition: service_started}
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:17
    environment:
      POSTGRES_PASSWORD: dev-password
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it is being set up, it already answers on its socket file.
      test: pg_isready --host 127.0.0.1
      interval: 1s
      retries: 60

volumes:
  database:
