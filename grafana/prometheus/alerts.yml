groups:
  - name: tracewright
    rules:
      # A timestamp fires on the very first violation, and across restarts. An increase would miss both.
      - alert: TracewrightViolation
        expr: time() - tracewright_last_violation_timestamp_seconds < 900
        labels: {severity: critical}
        annotations:
          summary: "Rule {{ $labels.rule }} is violated"
          page: "http://{{ $labels.instance }}/#/violations?rule={{ $labels.rule | urlquery }}"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightRuleNeverTriggered
        expr: tracewright_rule_never_triggered == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Rule {{ $labels.rule }} has checked nothing"
          page: "http://{{ $labels.instance }}/#/violations"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightCoverageStalled
        expr: |
          tracewright_coverage_holes > 0
          and tracewright_coverage_holes >= tracewright_coverage_holes offset 6h
          and on (job, instance) increase(tracewright_runs_total[6h]) > 100
        labels: {severity: info}
        annotations:
          summary: "Six hours of runs have closed no hole of {{ $labels.group }}"
          page: "http://{{ $labels.instance }}/#/coverage"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightIngestLag
        expr: tracewright_ingest_lag_bytes > 1e9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over a gigabyte of traces waits to be read"
          page: "http://{{ $labels.instance }}/#/sources"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightSimulationsFailing
        expr: sum without (cause) (increase(tracewright_simulation_failures_total[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: "A search's simulations are failing"
          page: "http://{{ $labels.instance }}/#/searches"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightSearchStopped
        expr: tracewright_search_stopped == 1
        labels: {severity: warning}
        annotations:
          summary: "An error has stopped a search"
          page: "http://{{ $labels.instance }}/#/searches"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightStoreBlocked
        expr: tracewright_store_blocked == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The store cannot be written, so ingest is paused"
          page: "http://{{ $labels.instance }}/#/sources"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightConfigError
        expr: tracewright_config_error == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The config on disk is bad, and an older one runs"
          page: "http://{{ $labels.instance }}/#/sources"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightDown
        expr: up{job="tracewright"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon does not answer"
          page: "http://{{ $labels.instance }}/#/sources"
          runbook: "docs/monitoring.md#alerts"
