rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - series: 'tracewright_last_violation_timestamp_seconds{job="tracewright",instance="d:9464",rule="a&b"}'
        values: 0x29 1790x5 _x3 1790x30
    alert_rule_test:
      - {eval_time: 25m, alertname: TracewrightViolation, exp_alerts: []}
      - {eval_time: 50m, alertname: TracewrightViolation, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightViolation
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical, rule: "a&b"}
            exp_annotations:
              summary: "Rule a&b is violated"
              page: "http://d:9464/#/violations?rule=a%26b"
              runbook: "docs/monitoring.md#alerts"
      - eval_time: 40m
        alertname: TracewrightViolation
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical, rule: "a&b"}
            exp_annotations:
              summary: "Rule a&b is violated"
              page: "http://d:9464/#/violations?rule=a%26b"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_rule_never_triggered{job="tracewright",instance="d:9464",rule="a&b"}'
        values: 1x70 0x10
    alert_rule_test:
      - {eval_time: 50m, alertname: TracewrightRuleNeverTriggered, exp_alerts: []}
      - {eval_time: 75m, alertname: TracewrightRuleNeverTriggered, exp_alerts: []}
      - eval_time: 65m
        alertname: TracewrightRuleNeverTriggered
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning, rule: "a&b"}
            exp_annotations:
              summary: "Rule a&b has checked nothing"
              page: "http://d:9464/#/violations"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_coverage_holes{job="tracewright",instance="d:9464",group="g"}'
        values: 9x400 8x20
      - series: 'tracewright_runs_total{job="tracewright",instance="d:9464"}'
        values: 0+1x420
    alert_rule_test:
      - {eval_time: 5h, alertname: TracewrightCoverageStalled, exp_alerts: []}
      - {eval_time: 410m, alertname: TracewrightCoverageStalled, exp_alerts: []}
      - eval_time: 390m
        alertname: TracewrightCoverageStalled
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: info, group: g}
            exp_annotations:
              summary: "Six hours of runs have closed no hole of g"
              page: "http://d:9464/#/coverage"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_ingest_lag_bytes{job="tracewright",instance="d:9464"}'
        values: 2e9x15 0x5
    alert_rule_test:
      - {eval_time: 5m, alertname: TracewrightIngestLag, exp_alerts: []}
      - {eval_time: 18m, alertname: TracewrightIngestLag, exp_alerts: []}
      - eval_time: 12m
        alertname: TracewrightIngestLag
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "Over a gigabyte of traces waits to be read"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_simulation_failures_total{job="tracewright",instance="d:9464",cause="crashed"}'
        values: 0x10 1+1x9 10x30
    alert_rule_test:
      - {eval_time: 12m, alertname: TracewrightSimulationsFailing, exp_alerts: []}
      - {eval_time: 45m, alertname: TracewrightSimulationsFailing, exp_alerts: []}
      - eval_time: 20m
        alertname: TracewrightSimulationsFailing
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "A search's simulations are failing"
              page: "http://d:9464/#/searches"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_search_stopped{job="tracewright",instance="d:9464",search="campaign"}'
        values: 0x5 1x5
    alert_rule_test:
      - {eval_time: 3m, alertname: TracewrightSearchStopped, exp_alerts: []}
      - eval_time: 8m
        alertname: TracewrightSearchStopped
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning, search: campaign}
            exp_annotations:
              summary: "An error has stopped a search"
              page: "http://d:9464/#/searches"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_store_blocked{job="tracewright",instance="d:9464"}'
        values: 0 1x4 0x4
    alert_rule_test:
      - {eval_time: 1m, alertname: TracewrightStoreBlocked, exp_alerts: []}
      - {eval_time: 8m, alertname: TracewrightStoreBlocked, exp_alerts: []}
      - eval_time: 3m
        alertname: TracewrightStoreBlocked
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical}
            exp_annotations:
              summary: "The store cannot be written, so ingest is paused"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_config_error{job="tracewright",instance="d:9464"}'
        values: 1x8 0x4
    alert_rule_test:
      - {eval_time: 2m, alertname: TracewrightConfigError, exp_alerts: []}
      - {eval_time: 11m, alertname: TracewrightConfigError, exp_alerts: []}
      - eval_time: 7m
        alertname: TracewrightConfigError
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "The config on disk is bad, and an older one runs"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'up{job="tracewright",instance="d:9464"}'
        values: 1 0x5 1x4
    alert_rule_test:
      - {eval_time: 2m, alertname: TracewrightDown, exp_alerts: []}
      - {eval_time: 9m, alertname: TracewrightDown, exp_alerts: []}
      - eval_time: 5m
        alertname: TracewrightDown
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical}
            exp_annotations:
              summary: "The daemon does not answer"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
