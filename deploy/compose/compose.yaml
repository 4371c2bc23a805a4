# Kafka, mergesink, Prometheus and Grafana on one machine, with made-up events. See docs/deployment.md.
name: mergesink

x-kafka-image: &kafka-image apache/kafka:4.3.0

services:
  kafka:
    image: *kafka-image
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      # A client is told where to connect next, so containers and the host each need a listener.
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # The log must last as long as the stored positions, or the pipeline halts on a recreated topic.
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 2m

  topic:
    image: *kafka-image
    command: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --create --if-not-exists --topic clicks --partitions 4
    depends_on:
      kafka: {condition: service_healthy}

  events:
    image: *kafka-image
    restart: unless-stopped
    init: true
    command: [sh, -c, "bash /events.sh | /opt/kafka/bin/kafka-console-producer.sh --bootstrap-server kafka:19092 --topic clicks"]
    volumes: ["./events.sh:/events.sh:ro"]
    depends_on:
      topic: {condition: service_completed_successfully}

  mergesink:
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    ports: ["127.0.0.1:8123:8123"]
    environment:
      KAFKA_BROKERS: kafka:19092
      ADMIN_TOKEN: ${ADMIN_TOKEN:?set it to the output of openssl rand -hex 24}
      READ_TOKEN: ${READ_TOKEN:?set it to the output of openssl rand -hex 24}
    volumes:
      # The folder, since a mounted file would not follow an editor that replaces it.
      - ./mergesink:/etc/mergesink:ro
      - mergesink:/var/lib/mergesink
    mem_limit: 320m
    stop_grace_period: 45s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on:
      topic: {condition: service_completed_successfully}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    secrets: [read_token]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for the user admin}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/mergesink.json
    volumes:
      - ./grafana/datasources.yaml:/etc/grafana/provisioning/datasources/mergesink.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/mergesink.yaml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/mergesink.json:ro
      - grafana:/var/lib/grafana

secrets:
  read_token: {environment: READ_TOKEN}

volumes:
  kafka: {}
  mergesink: {}
  prometheus: {}
  grafana: {}
