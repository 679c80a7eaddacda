# For a team with its own Prefect server and a process work pool named "indexfund". The workers need indexfund
# installed, and the home and the fund file at these paths:
#
#   export INDEXFUND_HOME=/srv/indexfund/home INDEXFUND_FUND=/srv/indexfund/us50.toml
#   prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
#   prefect worker start --pool indexfund
#
# Alerts go to the blocks named indexfund-alerts, and to INDEXFUND_WEBHOOK_URL if the workers have it.
#
# For another fund, copy the last two deployments and give them other names.
name: indexfund

pull: []

definitions:
  work_pool: &pool
    name: indexfund
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
        PREFECT_TASKS_DEFAULT_NO_CACHE: "true"

deployments:
  - name: pool-inbox
    entrypoint: indexfund.flows.inbox.inbox
    parameters:
      home: "{{ $INDEXFUND_HOME }}"
    schedules:
      - cron: "*/10 * * * *"
    work_pool: *pool

  - name: pool-fetch
    entrypoint: indexfund.flows.fetch.scheduled_fetch
    parameters:
      home: "{{ $INDEXFUND_HOME }}"
    schedules:
      - cron: "0 */6 * * *"
    work_pool: *pool

  - name: pool-health
    entrypoint: indexfund.flows.monitor.health_check
    parameters:
      home: "{{ $INDEXFUND_HOME }}"
    schedules:
      - cron: "0 6 * * *"
    work_pool: *pool

  - name: pool-rebalance
    entrypoint: indexfund.flows.monthly.monthly_rebalance
    parameters:
      home: "{{ $INDEXFUND_HOME }}"
      fund_file: "{{ $INDEXFUND_FUND }}"
      wait_minutes: 360
    # Set the time and the zone to half an hour after your exchange's close. It runs daily because cron knows no
    # holidays: the flow does, and ends as Skipped unless a month-end is due.
    schedules:
      - cron: "30 16 * * *"
        timezone: America/New_York
    work_pool: *pool

  - name: pool-backfill
    entrypoint: indexfund.flows.on_demand.backfill_on_demand
    parameters:
      home: "{{ $INDEXFUND_HOME }}"
      fund_file: "{{ $INDEXFUND_FUND }}"
    work_pool: *pool
