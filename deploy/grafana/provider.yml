apiVersion: 1
providers:
  - name: caudal
    type: file
    options:
      path: /etc/grafana/dashboards
