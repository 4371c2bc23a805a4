apiVersion: 1
providers:
  - name: mergesink
    type: file
    options: {path: /etc/grafana/dashboards}
