# Airflow on PostgreSQL, Redis and Celery, with the warehouse in a server of its own. See docs/deployment.md.
name: allocation

x-environment: &environment
  AIRFLOW__API__BASE_URL: http://127.0.0.1:${AIRFLOW_PORT:-8080}
  AIRFLOW__API__SECRET_KEY: ${API_SECRET_KEY:?run make .env}
  AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run make .env}
  AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make .env}@redis:6379/0
  AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
  AIRFLOW__CELERY__WORKER_CONCURRENCY: ${WORKER_CONCURRENCY:-4}
  AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
  AIRFLOW__CORE__EXECUTOR: CeleryExecutor
  AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run make .env}
  AIRFLOW__CORE__LOAD_EXAMPLES: "False"
  AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
  ALLOCATION_WAREHOUSE: postgresql://allocation:${WAREHOUSE_PASSWORD:?run make .env}@warehouse:5432/allocation
  OPENBLAS_NUM_THREADS: "1" # tasks already run side by side

x-airflow: &airflow
  build: {context: ., dockerfile: deploy/Dockerfile}
  environment: *environment
  init: true
  restart: unless-stopped
  volumes: # tasks hand their work on through the warehouse, so nothing but logs is written here
    - ./dags:/opt/airflow/dags:ro
    - ./examples:/opt/airflow/examples:ro
    - logs:/opt/airflow/logs
  depends_on: &prepared
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}
    warehouse: {condition: service_healthy}

x-health: &health {interval: 30s, timeout: 30s, retries: 5, start_period: 60s}

x-postgres: &postgres
  image: postgres:15
  restart: unless-stopped
  # Over TCP, since the image first starts a server on its socket alone, to set itself up.
  healthcheck: {<<: *health, interval: 5s, test: [CMD, pg_isready, --host, 127.0.0.1]}

services:
  postgres:
    <<: *postgres
    environment:
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make .env}
    volumes: [postgres:/var/lib/postgresql/data]

  warehouse:
    <<: *postgres
    environment:
      POSTGRES_USER: allocation
      POSTGRES_PASSWORD: ${WAREHOUSE_PASSWORD:?run make .env}
    ports: ["127.0.0.1:${WAREHOUSE_PORT:-5433}:5432"]
    volumes: [warehouse:/var/lib/postgresql/data]

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?run make .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make .env}
    healthcheck: {<<: *health, interval: 5s, test: [CMD-SHELL, redis-cli ping | grep -q PONG]}

  migrate:
    <<: *airflow
    command: [airflow, db, migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    environment:
      <<: *environment
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run make .env}
    # Left to itself, Airflow would make a password up and print it in its log.
    command:
      - sh
      - -c
      - >-
        (umask 077; printf '{"admin": "%s"}' "$$ADMIN_PASSWORD" > "$$AIRFLOW_HOME/simple_auth_manager_passwords.json.generated")
        && exec airflow api-server
    ports: ["127.0.0.1:${AIRFLOW_PORT:-8080}:8080"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://api-server:8080/api/v2/version')"]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck: {<<: *health, test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]}

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck: {<<: *health, test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]}

  triggerer:
    <<: *airflow
    command: [airflow, triggerer, --skip-serve-logs]
    healthcheck: {<<: *health, test: [CMD, airflow, jobs, check, --job-type, TriggererJob, --local]}

  worker:
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs]
    deploy: {replicas: 2}
    stop_grace_period: 5m # a worker finishes its tasks before it stops
    depends_on:
      <<: *prepared
      api-server: {condition: service_healthy}
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - >-
          celery --app airflow.providers.celery.executors.celery_executor.app
          inspect ping --timeout 20 --destination "celery@$$HOSTNAME"

volumes:
  logs:
  postgres:
  warehouse:
