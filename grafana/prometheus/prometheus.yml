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
    # Put in the secret from the daemons' `listen.token_file`. A daemon that has no token takes any.
    # To keep it out of this file, replace the line with `credentials_file: token`, and copy that file to this folder.
    authorization:
      credentials: your-token
    static_configs:
      - targets: ["127.0.0.1:9464"]
