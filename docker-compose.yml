# Sortie on one machine, with a simulated fleet. The board is at http://127.0.0.1:8080, and the
# dashboard at http://127.0.0.1:3000.
name: sortie

# Whoever creates the topics sets their partition count, so every command is told the same one.
x-environment: &environment
  SORTIE_BOOTSTRAP_SERVERS: kafka:19092
  SORTIE_PARTITIONS: "4"

x-sortie: &sortie
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-processor: &processor
  <<: *sortie
  command: [run]
  environment:
    <<: *environment
    SORTIE_METRICS_HOST: 0.0.0.0
    # Events trail the clock by a moment. A hold reaches its driver this much later.
    SORTIE_GRACE: "1"
  stop_grace_period: 30s
  depends_on:
    kafka: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import http.client as h; c = h.HTTPConnection("127.0.0.1:9464"); c.request("GET", "/readyz"); exit(c.getresponse().status != 200)
    interval: 5s
    timeout: 5s
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  # Two by name, so that Prometheus misses one that stops. Stop one to watch its partitions move.
  processor-1: *processor
  processor-2: *processor

  clock:
    <<: *sortie
    command: [clock]
    environment: *environment
    depends_on:
      kafka: {condition: service_healthy}

  board:
    <<: *sortie
    command: [board]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      SORTIE_BOOTSTRAP_SERVERS: kafka:19092
      SORTIE_HOST: 0.0.0.0
      # A container must listen beyond its own loopback, and for that the board needs a token.
      SORTIE_BOARD_TOKEN: ${SORTIE_BOARD_TOKEN:-sortie}
    depends_on:
      kafka: {condition: service_healthy}

  fleet:
    <<: *sortie
    entrypoint: [bash, /opt/sortie/fleet.sh]
    environment:
      <<: *environment
      SORTIE_TRUCKS: "8"
      SORTIE_HOURS: "0.5"
      SORTIE_STOPS: "15"
      SORTIE_REQUESTS: "24"
      SORTIE_REACH: "2000"
      SORTIE_CANCELLATIONS: "0.03"
      SORTIE_POLICY: lookahead
      SORTIE_PROMISE: "true"
      SORTIE_TRACKED: "true"
      SORTIE_MAX_HOLD: "180"
      SORTIE_CONFIRMATIONS: "0.9"
      SORTIE_FAILURES: "0.03"
      SORTIE_AIRCRAFT: /etc/sortie/aircraft/courier.json
      SORTIE_DRONES: A,B,C,D
      SORTIE_RESERVE: "0.2"
      SORTIE_WIND: 4,250
      # A small battery and a quick crew, so that half an hour shows a whole day's goings-on.
      SORTIE_BATTERY: "60"
      SORTIE_SWAP: "30"
      SORTIE_SERVICE: "20"
      SORTIE_LAUNCH_TIME: "15"
      SORTIE_RECOVERY_TIME: "10"
    volumes: ["./examples/aircraft:/etc/sortie/aircraft:ro"]
    depends_on:
      processor-1: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      timeout: 5s
      start_period: 30s

  grafana:
    image: grafana/grafana:12.3.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      # Anyone on this machine may look. Nobody can log in, so there is no password to keep.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sortie.json
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    restart: unless-stopped
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      timeout: 5s
      start_period: 60s

volumes:
  kafka:
  prometheus:
