global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # Alerts link to each target's page, so name daemons as a browser would reach them.
  - job_name: tracewright
    static_configs:
      - targets: ["127.0.0.1:9464"]
