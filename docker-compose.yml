# A broker, agent hosts, and a coordinator with the viewer. docs/deployment.md has the details.
#
#   docker compose up --build
#   SCENARIO=ntmgp docker compose up --build --scale agents=3
#   RUN_OPTIONS=--no-linger docker compose up --build --exit-code-from coordinator

x-health: &health
  interval: 1s
  timeout: 5s
  retries: 5
  start_period: 60s

services:
  broker:
    image: eclipse-mosquitto:2
    volumes:
      - ./meshswarm/broker/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports:
      - "127.0.0.1:${BROKER_PORT:-}:1883"
    healthcheck:
      <<: *health
      test: [CMD, mosquitto_pub, -t, health, -n]

  agents:
    build: .
    command: >-
      meshswarm host --broker mqtt://broker --wait 60 --ready-file /tmp/ready
      ${PLUGIN:+--plugin "/project/${PLUGIN}"}
    volumes:
      - .:/project:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    depends_on:
      broker: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, test, -e, /tmp/ready]

  coordinator:
    build: .
    # Docker makes a missing ./runs as root. So root hands it to the owner of the checkout, and the run is that
    # user's. Where root owns the checkout, as it seems to under a rootless engine, the image's user runs it.
    user: root
    entrypoint:
      - sh
      - -ec
      - |
        user=$$(stat -c %u .) group=$$(stat -c %g .)
        if [ "$$user" = 0 ]; then
          user=10001 group=$$(stat -c %g runs)
          chmod g+rwx runs
          umask 002
        elif [ "$$(stat -c %u runs)" = 0 ]; then
          chown "$$user:$$group" runs
        fi
        HOME=/tmp exec setpriv --reuid "$$user" --regid "$$group" --clear-groups "$$@"
      - entrypoint
    command: >-
      meshswarm run "${SCENARIO:-netma}" --launch external --broker mqtt://broker
      --watch --bind 0.0.0.0 --port ${VIEWER_PORT:-8080} --no-browser --linger
      ${PLUGIN:+--plugin "${PLUGIN}"} ${RUN_OPTIONS:-}
    working_dir: /project
    volumes:
      - .:/project:ro
      - ./runs:/project/runs
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER, SETGID, SETUID]
    security_opt: [no-new-privileges]
    ports:
      - "127.0.0.1:${VIEWER_PORT:-8080}:${VIEWER_PORT:-8080}"
    depends_on:
      agents: {condition: service_healthy}
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD, python, -Ic, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:${VIEWER_PORT:-8080}/cast')"]
