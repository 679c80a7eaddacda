rule_files: [alert-rules.yml]
evaluation_interval: 5m
tests:
  - interval: 5m
    input_series:
      - { series: 'up{job="indexfund"}', values: 1x310 0x10 }
      - { series: 'indexfund_problems{kind="disk_full"}', values: 0x10 1x10 0x300 }
      - { series: 'indexfund_problems{kind="file_rejected"}', values: 0x10 1x10 0x300 }
      - { series: 'indexfund_fund_next_rebalance_timestamp_seconds{fund="core"}', values: 0x320 }
    promql_expr_test:
      - { eval_time: 30m, expr: ALERTS, exp_samples: [] }
      - eval_time: 90m
        expr: count by (alertname, kind) (ALERTS{alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="IndexfundCannotWork", kind="disk_full"}', value: 1 }
          - { labels: '{alertname="IndexfundProblem", kind="file_rejected"}', value: 1 }
      - eval_time: 26h30m
        expr: count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="IndexfundDown"}', value: 1 }
          - { labels: '{alertname="IndexfundRebalanceMissed"}', value: 1 }
