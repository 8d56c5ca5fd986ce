# Dagster's instance settings. `sse-indices` copies this file into the workspace and sets
# SSE_INDICES_DAGSTER_URL, so runs and events are kept in the same PostgreSQL as the indices.
storage:
  postgres:
    postgres_url:
      env: SSE_INDICES_DAGSTER_URL

telemetry:
  enabled: false

# Runs are serialised by database locks, which a killed run cannot leave behind, and not by this queue.
concurrency:
  runs:
    max_concurrent_runs: -1

retention:
  sensor:
    purge_after_days:
      skipped: 7
