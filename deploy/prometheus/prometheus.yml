# A whole Prometheus configuration, or the two parts to add to yours.
rule_files:
  - /usr/share/moofcast/prometheus/alerts.yml

scrape_configs:
  # The alert for a channel that is down needs this job name.
  - job_name: moofcast
    scrape_interval: 5s
    static_configs:
      # One entry for each channel. Alerts and dashboards name it by its instance label.
      - targets: ["127.0.0.1:8080"]
        labels: { instance: studio1 }

global:
  evaluation_interval: 5s
