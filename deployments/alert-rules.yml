# Prometheus rules for a job named indexfund that scrapes /metrics. List this file under rule_files.
groups:
  - name: indexfund
    rules:
      - alert: IndexfundDown
        expr: up{job="indexfund"} == 0 or absent(up{job="indexfund"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The service does not answer, so nothing is booked and no alert is sent.

      - alert: IndexfundCannotWork
        expr: indexfund_problems{kind=~"disk_full|server_away|alert_undelivered|service_down"} > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The service cannot run or cannot report. See {{ $labels.kind }} in the runbook."

      - alert: IndexfundProblem
        expr: indexfund_problems{kind!~"disk_full|server_away|alert_undelivered|service_down"} > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "A person is needed. See /funds, and {{ $labels.kind }} in the runbook."

      - alert: IndexfundRebalanceMissed
        expr: time() - indexfund_fund_next_rebalance_timestamp_seconds > 24 * 3600
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.fund }} has no orders a day after its month-end."
