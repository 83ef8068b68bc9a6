# For `promtool test rules`: which alerts fire in a healthy pair, after a death, and after a stalled cut.
rule_files: [../deploy/prometheus/alerts.yml]
evaluation_interval: 30s
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="humpgate",site="s",instance="a"}', values: "1x40 0x10"}
      - {series: 'up{job="humpgate",site="s",instance="b"}', values: "1x20 0x30"}
      - {series: 'humpgate_role{site="s",instance="a",role="commanding"}', values: "1x40 stale"}
      - {series: 'humpgate_role{site="s",instance="b",role="standby"}', values: "1x20 stale"}
      - {series: 'humpgate_standby_ready{site="s",instance="a"}', values: "1x20 0x19 stale"}
      - {series: 'humpgate_permit{site="s",instance="a",position="p"}', values: "1x20 0x19 stale"}
      - {series: 'humpgate_permit{site="s",instance="b",position="p"}', values: "0x20 stale"}
      - {series: 'humpgate_link_up{site="s",instance="b",link="plcs.main"}', values: "0x20 stale"}
      - {series: 'humpgate_alarms{site="s",instance="a",priority="high"}', values: "0x20 1 0x18 stale"}
      - {series: 'humpgate_cuts_total{site="s",instance="a",position="p",outcome="stalled"}', values: "_x21 1x19 stale"}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 19m, exp_samples: []}
      - expr: *firing
        eval_time: 21m
        exp_samples:
          - {labels: '{alertname="HumpgateHighAlarm"}', value: 1}
          - {labels: '{alertname="HumpgateCutsInTrouble"}', value: 1}
      - expr: *firing
        eval_time: 39m
        exp_samples:
          - {labels: '{alertname="HumpgateStandbyLost"}', value: 1}
          - {labels: '{alertname="HumpgateNoPermit"}', value: 1}
      - expr: *firing
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="HumpgateDown"}', value: 1}
