# For `promtool test rules`. Each alert must stay quiet for a healthy or briefly failing case, and fire for a lasting one.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: the service and what it stands on
    interval: 1m
    input_series:
      - {series: 'up{job="caudal"}', values: 1 0 1 1 1 0 0 0 1}
      - {series: caudal_database_up, values: 1 0 1 1 1 0 0 0 1}
      - {series: caudal_broker_up, values: 1 0 1 1 1 0 0 0 1}
    alert_rule_test:
      - {eval_time: 1m, alertname: CaudalDown}
      - {eval_time: 1m, alertname: CaudalDatabaseDown}
      - {eval_time: 1m, alertname: CaudalBrokerDown}
      - {eval_time: 8m, alertname: CaudalDown}
      - eval_time: 7m
        alertname: CaudalDown
        exp_alerts: &down
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Caudal's metrics cannot be read. Check the web process, and the token if reads are private.
      # The target has gone altogether.
      - {eval_time: 20m, alertname: CaudalDown, exp_alerts: *down}
      - eval_time: 7m
        alertname: CaudalDatabaseDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The database does not answer, so nothing is stored or forecast.
      - eval_time: 7m
        alertname: CaudalBrokerDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The broker does not answer. Work waits in the database until it is back.

  - name: the workers stop after ten minutes
    interval: 1m
    input_series:
      - {series: caudal_worker_heartbeat_timestamp_seconds, values: 0+60x10 600x50}
      - {series: caudal_oldest_due_job_age_seconds, values: 0x10 60+60x50}
      - {series: 'caudal_outbox_oldest_age_seconds{target="duty"}', values: 0x10 60+60x50}
      - {series: 'caudal_outbox_oldest_age_seconds{target="idle"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 15m, alertname: CaudalWorkersSilent}
      - {eval_time: 20m, alertname: CaudalOutboxStuck}
      - {eval_time: 40m, alertname: CaudalWorkLate}
      - eval_time: 20m
        alertname: CaudalWorkersSilent
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No heartbeat comes through the queue. The beat or the workers are down or stuck.
      - eval_time: 30m
        alertname: CaudalOutboxStuck
        exp_alerts:
          - exp_labels: {severity: critical, target: duty}
            exp_annotations:
              summary: Alerts are not reaching duty. Try `caudal test-notify`.
      - eval_time: 50m
        alertname: CaudalWorkLate
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Work has waited for over half an hour. Add workers.

  - name: failing work
    interval: 1m
    input_series:
      - {series: 'caudal_tasks_total{task="forecast", outcome="lost"}', values: 0x10 1x20 2+1x10}
      - {series: 'caudal_tasks_total{task="forecast", outcome="stored"}', values: 0+10x45}
      - {series: 'caudal_basin_up{basin="a"}', values: 0x45}
      - {series: 'caudal_basin_up{basin="b"}', values: 0x5 1x40}
      - {series: 'caudal_jobs_failing{task="generate"}', values: 1x45}
      - {series: 'caudal_jobs_failing{task="pull"}', values: 1x45}
    alert_rule_test:
      - {eval_time: 30m, alertname: CaudalWorkersDying}
      - {eval_time: 10m, alertname: CaudalForecastFailing}
      - {eval_time: 20m, alertname: CaudalJobsFailing}
      - eval_time: 40m
        alertname: CaudalWorkersDying
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Workers keep dying in mid-task. Check their memory and their logs.
      - eval_time: 20m
        alertname: CaudalForecastFailing
        exp_alerts:
          - exp_labels: {severity: warning, basin: a}
            exp_annotations:
              summary: The forecast of a fails. `caudal status` says why.
      - eval_time: 40m
        alertname: CaudalJobsFailing
        exp_alerts:
          - exp_labels: {severity: warning, task: generate}
            exp_annotations:
              summary: Some generate jobs fail. `caudal status` says why.

  - name: data and skill
    interval: 5m
    input_series:
      - {series: 'caudal_source_up{basin="a", source="usgs 1"}', values: 0x80}
      - {series: 'caudal_source_up{basin="b", source="usgs 2"}', values: 0x40 1 0x40}
      - {series: 'caudal_alerts_open{basin="a", kind="stale", level="warning"}', values: 1x80}
      - {series: 'caudal_alerts_open{basin="b", kind="forecast", level="severe"}', values: 1x80}
      - {series: 'caudal_live_skill_ratio{basin="a", months="1"}', values: -0.3+0x80}
      - {series: 'caudal_live_scored_forecasts{basin="a", months="1"}', values: 30x80}
      - {series: 'caudal_live_skill_ratio{basin="young", months="1"}', values: -0.3+0x80}
      - {series: 'caudal_live_scored_forecasts{basin="young", months="1"}', values: 5x80}
      - {series: 'caudal_live_skill_ratio{basin="good", months="1"}', values: 0.3x80}
      - {series: 'caudal_live_scored_forecasts{basin="good", months="1"}', values: 30x80}
    alert_rule_test:
      - {eval_time: 5h, alertname: CaudalSourceFailing}
      - eval_time: 6h30m
        alertname: CaudalSourceFailing
        exp_alerts:
          - exp_labels: {severity: warning, basin: a, source: usgs 1}
            exp_annotations:
              summary: The source usgs 1 of a has failed for six hours.
      - eval_time: 2h
        alertname: CaudalDataStale
        exp_alerts:
          - exp_labels: {severity: warning, basin: a}
            exp_annotations:
              summary: No new month has arrived for a. Check its sources.
      - eval_time: 2h
        alertname: CaudalSkillLost
        exp_alerts:
          - exp_labels: {severity: info, basin: a}
            exp_annotations:
              summary: The forecasts of a have done worse than climatology. Check its data.

  - name: what waits for a person
    interval: 5m
    input_series:
      - {series: caudal_config_valid, values: 1x6 0x900}
      - {series: 'caudal_held_files{basin="a", source="file a.csv"}', values: 1x900}
      - {series: 'caudal_variable_late{basin="a", variable="precip_mm"}', values: 1x900}
      - {series: 'caudal_variable_late{basin="a", variable="inflow_hm3"}', values: 0x900}
      - {series: 'caudal_suspect_values{basin="a"}', values: 1x900}
      - {series: 'caudal_suspect_values{basin="reviewed"}', values: 1x300 0x600}
      - {series: 'caudal_system_up{system="s"}', values: 0x900}
      - {series: 'caudal_system_up{system="sound"}', values: 1x900}
    alert_rule_test:
      - {eval_time: 30m, alertname: CaudalConfigurationBroken}
      - {eval_time: 2d, alertname: CaudalValueUnchecked}
      - eval_time: 2h
        alertname: CaudalConfigurationBroken
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The last edit of caudal.toml is not applied. `caudal status` says why.
      - eval_time: 2h
        alertname: CaudalFileHeld
        exp_alerts:
          - exp_labels: {severity: warning, basin: a, source: file a.csv}
            exp_annotations:
              summary: The source file a.csv would rewrite the history of a. See `caudal held`.
      - eval_time: 2h
        alertname: CaudalVariableLate
        exp_alerts:
          - exp_labels: {severity: warning, basin: a, variable: precip_mm}
            exp_annotations:
              summary: No new precip_mm has arrived for a. Check its sources.
      - eval_time: 73h
        alertname: CaudalValueUnchecked
        exp_alerts:
          - exp_labels: {severity: info, basin: a}
            exp_annotations:
              summary: The forecast of a has rested on a doubtful value for three days. Review it.
      - eval_time: 2h
        alertname: CaudalSystemUnassessed
        exp_alerts:
          - exp_labels: {severity: warning, system: s}
            exp_annotations:
              summary: The risk of the system s cannot be computed. Its page says why.
