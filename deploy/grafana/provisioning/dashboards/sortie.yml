apiVersion: 1
providers:
  - name: Sortie
    type: file
    options:
      path: /etc/grafana/dashboards
