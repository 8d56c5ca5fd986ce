# Dagster's instance settings. `sse-indices` copies this file into the workspace and sets
# SSE_INDICES_DAGSTER_URL, so runs and events are kept in the same PostgreSQL as the indices.
storage:
  postgres:
    postgres_url:
      env: SSE_INDICES_DAGSTER_URL

telemetry:
  enabled: false

# One run at a time: levels chain from day to day.
concurrency:
  runs:
    max_concurrent_runs: 1

run_monitoring:
  enabled: true
