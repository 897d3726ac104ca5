# No alert names a truck: its id is a producer's text, and does not belong in a page or an email.
groups:
  - name: sortie
    rules:
      # One clock serves every partition, so the freshest of them speaks for it.
      - alert: SortieClockStopped
        expr: min by (job) (sortie_last_tick_age_seconds) > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The clock has not moved for {{ $value | humanizeDuration }}, so nothing launches.
          action: If a worker's /readyz fails, it says why. If not, check that `sortie clock`, or your own source of ticks, is running.

      # A backlog that is being worked off is no cause for alarm, however large it is.
      - alert: SortieLagGrowing
        expr: |
          max by (job, partition) (sortie_consumer_lag_records) > 1000
          and
          max by (job, partition) (sortie_consumer_lag_records)
            > max by (job, partition) (sortie_consumer_lag_records offset 2m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Partition {{ $labels.partition }} is {{ $value | humanize }} records behind, and losing ground.
          action: Read its worker's log. If the worker is only busy, add workers, up to one a partition.

      - alert: SortieThrottled
        expr: rate(sortie_throttled_seconds_total[2m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A quota holds back the {{ $labels.request }} requests of worker {{ $labels.instance }}.
          action: Raise the quota that its log names. More workers will not help.

      - alert: SortieDeadLetters
        expr: sum by (job, cause) (increase(sortie_dead_letters_total{cause!="tick_ahead"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Records went to the dead letters as {{ $labels.cause }}.
          action: Read the sortie.detail header in the dead-letters topic, and mend the producer.

      # The fleet is unharmed, unless it is the live clock itself that is wrong.
      - alert: SortieTickAhead
        expr: sum by (job) (increase(sortie_dead_letters_total{cause="tick_ahead"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Ticks that were ahead of real time were refused.
          action: Find their sender, and check its time and time zone. The dead letters hold the ticks.

      - alert: SortieDroneStranded
        expr: sum by (job) (increase(sortie_stranded_drones_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A drone in the air has no way back to its truck.
          action: Find the stranded event in the assignments topic, and recover the drone.

      - alert: SortieTruckSilent
        expr: sum by (job) (max by (job, partition) (sortie_silent_drones_in_flight)) > 0
        labels: {severity: critical}
        annotations:
          summary: A truck is overdue and silent, with a drone in the air.
          action: Find the truck on the board, and call its driver before the drone has to put down.

      # The counter tells of a truck that was ended between two scrapes.
      - alert: SortieTruckHalted
        expr: |
          sum by (job) (sortie_halted) > 0
          or
          sum by (job) (increase(sortie_doubts_total{kind="halted"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A fault in Sortie has halted a truck.
          action: Its worker's log names it, with a traceback to report. Bring its drones back, and send an end for it.

      - alert: SortiePromiseBroken
        expr: sum by (job) (increase(sortie_broken_promises_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A delivery that was promised will not be flown.
          action: Find the rejection with broken_promise in the assignments topic, and tell its customer.

      - alert: SortieWorkerDown
        expr: up{job=~"sortie.*"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} does not answer.
          action: Read its log and restart it. Any other workers take over its partitions.

      # Service discovery forgets a worker that is gone, and then `up` has nothing to say.
      - alert: SortiePartitionUnserved
        expr: |
          group by (job, partition) (last_over_time(sortie_trucks[1d]))
          unless
          group by (job, partition) (sortie_trucks)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker runs partition {{ $labels.partition }}, so its trucks get no assignments.
          action: Check that a worker is running, and what its /readyz says.
