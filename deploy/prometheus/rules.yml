# For whoever keeps the service running. Caudal sends the low-flow alerts itself.
groups:
  - name: caudal
    rules:
      - alert: CaudalDown
        expr: absent(up{job="caudal"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Caudal's metrics cannot be read. Check the web process, and the token if reads are private.

      - alert: CaudalDatabaseDown
        expr: max(caudal_database_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The database does not answer, so nothing is stored or forecast.

      - alert: CaudalBrokerDown
        expr: max(caudal_broker_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The broker does not answer. Work waits in the database until it is back.

      - alert: CaudalWorkersSilent
        expr: time() - max(caudal_worker_heartbeat_timestamp_seconds) > 120
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No heartbeat comes through the queue. The beat or the workers are down or stuck.

      - alert: CaudalOutboxStuck
        expr: max by (target) (caudal_outbox_oldest_age_seconds) > 900
        labels: {severity: critical}
        annotations:
          summary: Alerts are not reaching {{ $labels.target }}. Try `caudal test-notify`.

      - alert: CaudalWorkLate
        expr: max(caudal_oldest_due_job_age_seconds) > 1800
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Work has waited for over half an hour. Add workers.

      - alert: CaudalWorkersDying
        expr: sum(max by (task) (increase(caudal_tasks_total{outcome="lost"}[1h]))) > 3
        labels: {severity: warning}
        annotations:
          summary: Workers keep dying in mid-task. Check their memory and their logs.

      - alert: CaudalForecastFailing
        expr: max by (basin) (caudal_basin_up) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The forecast of {{ $labels.basin }} fails. `caudal status` says why.

      - alert: CaudalJobsFailing
        expr: max by (task) (caudal_jobs_failing{task!~"pull|forecast|notify"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Some {{ $labels.task }} jobs fail. `caudal status` says why.

      - alert: CaudalSourceFailing
        expr: max by (basin, source) (caudal_source_up) == 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: The source {{ $labels.source }} of {{ $labels.basin }} has failed for six hours.

      - alert: CaudalDataStale
        expr: max by (basin) (caudal_alerts_open{kind="stale"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: No new month has arrived for {{ $labels.basin }}. Check its sources.

      - alert: CaudalSkillLost
        expr: >
          max by (basin) (caudal_live_skill_ratio{months="1"}) < -0.1
          and max by (basin) (caudal_live_scored_forecasts{months="1"}) >= 24
        for: 1h
        labels: {severity: info}
        annotations:
          summary: The forecasts of {{ $labels.basin }} have done worse than climatology. Check its data.

      - alert: CaudalConfigurationBroken
        expr: min(caudal_config_valid) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The last edit of caudal.toml is not applied. `caudal status` says why.

      - alert: CaudalFileHeld
        expr: max by (basin, source) (caudal_held_files) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The source {{ $labels.source }} would rewrite the history of {{ $labels.basin }}. See `caudal held`.

      - alert: CaudalVariableLate
        expr: max by (basin, variable) (caudal_variable_late) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: No new {{ $labels.variable }} has arrived for {{ $labels.basin }}. Check its sources.

      - alert: CaudalValueUnchecked
        expr: max by (basin) (caudal_suspect_values) > 0
        for: 3d
        labels: {severity: info}
        annotations:
          summary: The forecast of {{ $labels.basin }} has rested on a doubtful value for three days. Review it.

      - alert: CaudalSystemUnassessed
        expr: max by (system) (caudal_system_up) == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The risk of the system {{ $labels.system }} cannot be computed. Its page says why.
