# Until `operators` is given an address, alerts show only on Alertmanager's own page.
route:
  receiver: operators
  group_by: [alertname]
  repeat_interval: 24h
  routes:
    - matchers: [severity="critical"]
      repeat_interval: 4h
    - matchers: [severity="info"]
      repeat_interval: 4d

receivers:
  - name: operators
    # email_configs:
    #   - to: operators@example.org
    #     from: caudal@example.org
    #     smarthost: smtp.example.org:587
    #     send_resolved: true

# Report the cause, and not what follows from it.
inhibit_rules:
  - source_matchers: [alertname="CaudalBrokerDown"]
    target_matchers: [alertname=~"CaudalWorkersSilent|CaudalWorkLate"]
  - source_matchers: [alertname="CaudalWorkersSilent"]
    target_matchers: [alertname="CaudalWorkLate"]
  - source_matchers: [alertname="CaudalSourceFailing"]
    target_matchers: [alertname=~"CaudalDataStale|CaudalVariableLate"]
    equal: [basin]
