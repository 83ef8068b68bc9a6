# The simulated ore yard: docker compose -f deploy/compose.yaml up --build, then open http://127.0.0.1:8080
# All containers share the broker's network. So the site file's 127.0.0.1 addresses hold unchanged, and
# nothing outside can reach the broker, PLC and sensors, which ask for no login here.
x-humpgate: &humpgate
  build:
    context: ..
    args:
      BASE: ${BASE:-python:3.11-slim}
  network_mode: service:mosquitto
  depends_on:
    mosquitto:
      condition: service_healthy
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - &site ${SITE:-../humpgate/config/templates/ore-yard/site.toml}:/site/site.toml:ro

services:
  mosquitto:
    image: eclipse-mosquitto:2
    volumes:
      - ./compose-mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports:
      - "127.0.0.1:8080:8080"  # the dashboard
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -t, health, -n]
      interval: 5s
    restart: unless-stopped

  gateway:
    <<: *humpgate
    command: [run, /site/site.toml]
    stop_grace_period: 135s
    volumes:
      - *site
      - journal:/site/journal

  # Whichever of the two starts first commands, and the other stands by.
  second-gateway:
    <<: *humpgate
    command: [run, /site/site.toml]
    stop_grace_period: 135s
    volumes:
      - *site
      - second-journal:/site/journal

  simulators:
    <<: *humpgate
    command: [simulate, /site/site.toml]
    healthcheck:
      disable: true

  dashboard:
    <<: *humpgate
    command: [dashboard, /site/site.toml, --host, 0.0.0.0, --port, "8080"]
    healthcheck:
      disable: true

volumes:
  journal:
  second-journal:
