apiVersion: 1
providers:
  - name: rtops
    type: file
    options: { path: /etc/grafana/dashboards }
