global:
  scrape_interval: 30s
  # Longer than Caudal waits for a silent database and broker together, so that it can say which is down.
  scrape_timeout: 25s
  evaluation_interval: 30s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # One web process is enough: each reports the whole service.
  - job_name: caudal
    # Needed only with CAUDAL_PRIVATE_READS.
    authorization:
      credentials_file: /run/secrets/api_token
    static_configs:
      - targets: ["web:8000"]
