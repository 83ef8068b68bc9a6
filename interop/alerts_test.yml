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
      - {series: 'humpgate_cuts_total{site="s",instance="a",position="p",outcome="stalled"}', values: "0x20 1x19 stale"}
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

  - name: an old stall is not news after a failed scrape, and one soon after a restart is
    interval: 1m
    input_series:
      - {series: 'humpgate_cuts_total{instance="a",position="p",outcome="stalled"}', values: "1x19 stale 1x19 stale 0 1x5"}
    promql_expr_test:
      - {expr: *firing, eval_time: 30m30s, exp_samples: []}
      - expr: *firing
        eval_time: 44m
        exp_samples:
          - {labels: '{alertname="HumpgateCutsInTrouble"}', value: 1}

  - name: Grafana's Links panel shows the links of the gateway that commands
    interval: 1m
    input_series:
      - {series: 'humpgate_role{site="$site",instance="a",role="standby"}', values: "0"}
      - {series: 'humpgate_role{site="$site",instance="b",role="standby"}', values: "1"}
      - {series: 'humpgate_link_up{site="$site",instance="a",link="modbus.x"}', values: "0"}
      - {series: 'humpgate_link_up{site="$site",instance="b",link="modbus.x"}', values: "1"}
      - {series: 'humpgate_link_up{site="$site",instance="a",link="plcs.main"}', values: "1"}
      - {series: 'humpgate_link_up{site="$site",instance="b",link="plcs.main"}', values: "0"}
    promql_expr_test:
      - expr: min by (link) (humpgate_link_up{site="$site"} unless on (instance) humpgate_role{role="standby"} == 1)
        eval_time: 0m
        exp_samples:
          - {labels: '{link="modbus.x"}', value: 0}
          - {labels: '{link="plcs.main"}', value: 1}
