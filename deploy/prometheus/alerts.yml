# Alerts for those who look after the gateway. The hump's operator has the dashboard, which is faster.
# They expect the scrape job to be named humpgate, with a label `site` on each target: see docs/scada.md.
groups:
  - name: humpgate
    rules:
      - alert: HumpgateDown
        expr: max by (site) (up{job="humpgate"}) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No gateway of {{ $labels.site }} answers"
          action: "Check the service and its log. The PLC has stopped the hump."

      - alert: HumpgateNobodyCommands
        expr: max by (site) (humpgate_role{role=~"commanding|shadow"}) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A gateway of {{ $labels.site }} runs, but none commands a PLC"
          action: "Run `humpgate probe`, which names the fault."

      - alert: HumpgateHighAlarm
        expr: humpgate_alarms{priority="high"} > 0 unless on (instance) humpgate_role{role="standby"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has an alarm of high priority"
          action: "Run `humpgate status`, which gives the cause and the remedy."

      - alert: HumpgateNoPermit
        expr: >-
          count by (site) (humpgate_permit == 0 and on (instance) humpgate_role{role="commanding"} == 1)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Positions of {{ $labels.site }} with no permit for 15 minutes: {{ $value }}"
          action: "Run `humpgate status`. A hold or manual mode may be meant."

      - alert: HumpgateLinkDown
        expr: humpgate_link_up == 0 and on (instance) humpgate_role{role="commanding"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has lost its link {{ $labels.link }}"
          action: "Run `humpgate probe`, which names the fault."

      - alert: HumpgateStandbyLost
        expr: >-
          max by (site) (humpgate_standby_ready) == 0
          and max by (site) (max_over_time(humpgate_standby_ready[1d])) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} had a ready standby, and has none now"
          action: "Start the standby, or see its log."

      - alert: HumpgateCutsInTrouble
        expr: increase(humpgate_cuts_total{outcome!="exited"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A cut at {{ $labels.position }} of {{ $labels.site }} ended as {{ $labels.outcome }}"
          action: "Look at the worst cuts in `humpgate report`."

      - alert: HumpgateLoopLate
        expr: humpgate_loop_lag_seconds{statistic="p99"} > 0.02 or humpgate_load_ratio > 0.7
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The control loop of {{ $labels.instance }} is near its limit"
          action: "Take other work off this machine before the overload alarm stops the hump."

      - alert: HumpgateJournalFailed
        expr: humpgate_alarm_active{alarm="journal-failed"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its journal"
          action: "Free space on the journal's disk, or correct its permissions."
