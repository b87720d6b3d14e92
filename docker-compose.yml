# A broker, agent hosts, and a coordinator that serves the lab, or makes one run. docs/deployment.md has the details.
#
#   docker compose up --build
#   SCENARIO=ntmgp docker compose up --build --scale agents=3
#   RUN_OPTIONS=--no-linger docker compose up --build --exit-code-from coordinator

x-health: &health
  interval: 1s
  timeout: 5s
  retries: 5
  start_period: 60s

# A container starts as root only to become the owner of the checkout, who can read it whatever its mode, and
# to hand over a ./runs that Docker has just made. Where root owns the checkout, as it seems to under a rootless
# engine, it becomes the image's user, and keeps the one capability that opens root's files.
x-meshswarm: &meshswarm
  build: .
  user: root
  entrypoint:
    - sh
    - -ec
    - |
      user=$$(stat -c %u .) group=$$(stat -c %g .) keep=
      if [ "$$user" = 0 ]; then
        # Without the secure bit, access(2) would judge a file as if there were no capability.
        user=10001 keep="--inh-caps +dac_override --ambient-caps +dac_override --securebits +no_setuid_fixup"
        umask 002
        if [ -w runs ]; then group=$$(stat -c %g runs); chmod g+rwx runs; else group=10001; fi
      elif [ -w runs ] && [ "$$(stat -c %u runs)" = 0 ]; then
        chown "$$user:$$group" runs
      fi
      # The coordinator's command is `lab-or-run SCENARIO OPTION...`, in which SCENARIO may be empty.
      if [ "$$1" = lab-or-run ]; then
        scenario=$$2
        shift 2
        if [ -z "$$scenario" ]; then set -- meshswarm lab "$$@"
        else set -- meshswarm run "$$scenario" --watch --linger "$$@"; fi
      fi
      HOME=/tmp exec setpriv --reuid "$$user" --regid "$$group" --clear-groups $$keep "$$@"
    - entrypoint
  working_dir: /project
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  cap_add: [CHOWN, DAC_OVERRIDE, FOWNER, SETGID, SETPCAP, SETUID]
  security_opt: [no-new-privileges]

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
    <<: *meshswarm
    command: >-
      meshswarm host --broker mqtt://broker --wait 60 --ready-file /tmp/ready
      ${PROGRAM:+--program "${PROGRAM:-}"} ${PROGRAM_FOR:+--program-for "${PROGRAM_FOR:-}"}
      ${PLUGIN:+--plugin "${PLUGIN:-}"}
    volumes:
      - .:/project:ro
    depends_on:
      broker: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, test, -e, /tmp/ready]

  coordinator:
    <<: *meshswarm
    command: >-
      lab-or-run "${SCENARIO:-${RUN_OPTIONS:+netma}}" --launch external --broker mqtt://broker
      --bind 0.0.0.0 --port ${VIEWER_PORT:-8080} --no-browser
      ${PROGRAM:+--program "${PROGRAM:-}"} ${PROGRAM_FOR:+--program-for "${PROGRAM_FOR:-}"}
      ${PLUGIN:+--plugin "${PLUGIN:-}"} ${RUN_OPTIONS:-}
    volumes:
      - .:/project:ro
      - ./runs:/project/runs
    ports:
      - "127.0.0.1:${VIEWER_PORT:-8080}:${VIEWER_PORT:-8080}"
    depends_on:
      agents: {condition: service_healthy}
    healthcheck:
      <<: *health
      interval: 5s
      test: [CMD, python, -Ic, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:${VIEWER_PORT:-8080}/')"]
