# For /etc/grafana/provisioning/dashboards/.
apiVersion: 1
providers:
  - name: moofcast
    folder: moofcast
    type: file
    options:
      path: /usr/share/moofcast/grafana/dashboards
