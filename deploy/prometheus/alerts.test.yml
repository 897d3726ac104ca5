# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: the clock stops, which one partition that is catching up does not show
    interval: 1m
    input_series:
      - series: sortie_last_tick_age_seconds{job="sortie", partition="0"}
        values: 1x4 61+60x5
      - series: sortie_last_tick_age_seconds{job="sortie", partition="1"}
        values: 900x10
    alert_rule_test:
      - {alertname: SortieClockStopped, eval_time: 5m, exp_alerts: []}
      - alertname: SortieClockStopped
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: sortie, severity: critical}
            exp_annotations:
              summary: The clock has not moved for 2m 1s, so nothing launches.
              action: If a worker's /readyz fails, it says why. If not, check that `sortie clock`, or your own source of ticks, is running.

  - name: lag grows across a move, while a shrinking lag and a small one stay quiet
    interval: 1m
    input_series:
      - series: sortie_consumer_lag_records{job="sortie", instance="a", partition="0"}
        values: 0+1000x4 stale
      - series: sortie_consumer_lag_records{job="sortie", instance="b", partition="0"}
        values: _x4 4000+1000x6
      - series: sortie_consumer_lag_records{job="sortie", instance="b", partition="1"}
        values: 900000-1000x10
      - series: sortie_consumer_lag_records{job="sortie", instance="b", partition="2"}
        values: 0+10x10
    alert_rule_test:
      - {alertname: SortieLagGrowing, eval_time: 6m, exp_alerts: []}
      - alertname: SortieLagGrowing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: sortie, partition: "0", severity: warning}
            exp_annotations:
              summary: Partition 0 is 8k records behind, and losing ground.
              action: Read its worker's log. If the worker is only busy, add workers, up to one a partition.

  - name: one dead letter is enough, and a restart is not one
    interval: 1m
    input_series:
      - series: sortie_dead_letters_total{job="sortie", cause="not_json"}
        values: 0x2 1x15
      - series: sortie_dead_letters_total{job="sortie", cause="empty"}
        values: 7x1 0x15
    alert_rule_test:
      - {alertname: SortieDeadLetters, eval_time: 2m, exp_alerts: []}
      - alertname: SortieDeadLetters
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sortie, cause: not_json, severity: warning}
            exp_annotations:
              summary: Records went to the dead letters as not_json.
              action: Read the sortie.detail header in the dead-letters topic, and mend the producer.
      - {alertname: SortieDeadLetters, eval_time: 15m, exp_alerts: []}

  - name: a tick from the future raises its own alert, and only that
    interval: 1m
    input_series:
      - series: sortie_dead_letters_total{job="sortie", cause="tick_ahead"}
        values: 0x2 1x5
    alert_rule_test:
      - {alertname: SortieTickAhead, eval_time: 2m, exp_alerts: []}
      - {alertname: SortieDeadLetters, eval_time: 3m, exp_alerts: []}
      - alertname: SortieTickAhead
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sortie, severity: critical}
            exp_annotations:
              summary: Ticks that were ahead of real time were refused.
              action: Find their sender, and check its time and time zone. The dead letters hold the ticks.

  - name: a drone is stranded
    interval: 1m
    input_series:
      - series: sortie_stranded_drones_total{job="sortie"}
        values: 0x2 1x5
    alert_rule_test:
      - {alertname: SortieDroneStranded, eval_time: 2m, exp_alerts: []}
      - alertname: SortieDroneStranded
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sortie, severity: critical}
            exp_annotations:
              summary: A drone in the air has no way back to its truck.
              action: Find the stranded event in the assignments topic, and recover the drone.

  - name: a worker stays down, another only restarts, and a third is not ours
    interval: 1m
    input_series:
      - {series: 'up{job="sortie", instance="a"}', values: 1 1 0 0 0}
      - {series: 'up{job="sortie", instance="b"}', values: 1 1 1 0 1}
      - {series: 'up{job="node", instance="c"}', values: 0 0 0 0 0}
    alert_rule_test:
      - alertname: SortieWorkerDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sortie, instance: a, severity: warning}
            exp_annotations:
              summary: Worker a does not answer.
              action: Read its log and restart it. Any other workers take over its partitions.

  - name: a worker vanishes, and only one of its partitions is taken over
    interval: 1m
    input_series:
      - {series: 'sortie_trucks{job="sortie", instance="a", partition="0"}', values: 3 3 stale}
      - {series: 'sortie_trucks{job="sortie", instance="a", partition="1"}', values: 0 0 stale}
      - {series: 'sortie_trucks{job="sortie", instance="b", partition="0"}', values: _x3 3x5}
    alert_rule_test:
      - {alertname: SortiePartitionUnserved, eval_time: 3m, exp_alerts: []}
      - alertname: SortiePartitionUnserved
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: sortie, partition: "1", severity: critical}
            exp_annotations:
              summary: No worker runs partition 1, so its trucks get no assignments.
              action: Check that a worker is running, and what its /readyz says.

  - name: a broken promise fires until it is ten minutes old, and kept ones never do
    interval: 1m
    input_series:
      - series: sortie_broken_promises_total{job="sortie"}
        values: 0x2 1x15
      - series: sortie_acceptances_total{job="sortie"}
        values: 0+5x18
    alert_rule_test:
      - {alertname: SortiePromiseBroken, eval_time: 2m, exp_alerts: []}
      - alertname: SortiePromiseBroken
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sortie, severity: warning}
            exp_annotations:
              summary: A delivery that was promised will not be flown.
              action: Find the rejection with broken_promise in the assignments topic, and tell its customer.
      - {alertname: SortiePromiseBroken, eval_time: 14m, exp_alerts: []}

  - name: a worker that mostly waits on a quota fires, and one that seldom does never
    interval: 1m
    input_series:
      - {series: 'sortie_throttled_seconds_total{job="sortie", instance="a", request="produce"}', values: 0+50x10}
      - {series: 'sortie_throttled_seconds_total{job="sortie", instance="a", request="fetch"}', values: 0+5x10}
    alert_rule_test:
      - {alertname: SortieThrottled, eval_time: 4m, exp_alerts: []}
      - alertname: SortieThrottled
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: sortie, instance: a, request: produce, severity: warning}
            exp_annotations:
              summary: A quota holds back the produce requests of worker a.
              action: Raise the quota that its log names. More workers will not help.

  - name: a silent truck is an alarm only while it has a drone out
    interval: 1m
    input_series:
      - {series: 'sortie_silent{job="sortie", partition="0"}', values: 1x5}
      - {series: 'sortie_silent_drones_in_flight{job="sortie", partition="0"}', values: 0 0 2 0}
    alert_rule_test:
      - {alertname: SortieTruckSilent, eval_time: 1m, exp_alerts: []}
      - alertname: SortieTruckSilent
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: sortie, severity: critical}
            exp_annotations:
              summary: A truck is overdue and silent, with a drone in the air.
              action: Find the truck on the board, and call its driver before the drone has to put down.
      - {alertname: SortieTruckSilent, eval_time: 3m, exp_alerts: []}

  - name: a halt fires for as long as it lasts, and also if no scrape saw it
    interval: 1m
    input_series:
      - {series: 'sortie_halted{job="sortie", partition="0"}', values: 0 1x14 0x10}
      - {series: 'sortie_doubts_total{job="sortie", kind="halted"}', values: 0 1x18 2x5}
    alert_rule_test:
      - alertname: SortieTruckHalted
        eval_time: 14m
        exp_alerts: &halted
          - exp_labels: {job: sortie, severity: critical}
            exp_annotations:
              summary: A fault in Sortie has halted a truck.
              action: Its worker's log names it, with a traceback to report. Bring its drones back, and send an end for it.
      - {alertname: SortieTruckHalted, eval_time: 17m, exp_alerts: []}
      - {alertname: SortieTruckHalted, eval_time: 21m, exp_alerts: *halted}
