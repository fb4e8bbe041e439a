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
      - alert: TracewrightNewCause
        expr: |
          tracewright_regression_new_causes > 0
          and time() - tracewright_regression_last_new_cause_timestamp_seconds < 900
        labels: {severity: critical}
        annotations:
          summary: "Regression {{ $labels.regression }} has {{ $value }} new cause(s) of failure"
          page: "http://{{ $labels.instance }}/#/?regression={{ $labels.regression | urlquery }}"
          runbook: "docs/monitoring.md#alerts"
      # Failing tests tend to end first, so a regression's first runs and minutes say little.
      - alert: TracewrightPassRateFalling
        expr: |
          -tracewright_regression_pass_change_ratio > 0.05
          and sum without (verdict) (tracewright_regression_verdicts) >= 10
          and time() - tracewright_regression_last_run_timestamp_seconds < 6 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The pass rate of {{ $labels.regression }} is {{ $value | humanizePercentage }} below the previous regression's"
          page: "http://{{ $labels.instance }}/#/?regression={{ $labels.regression | urlquery }}"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightInvalidRuns
        expr: time() - tracewright_last_invalid_run_timestamp_seconds < 900
        labels: {severity: warning}
        annotations:
          summary: "Runs cannot be judged, since their input is bad"
          page: "http://{{ $labels.instance }}/#/sources?verdict=invalid"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightRuleNeverTriggered
        expr: tracewright_rule_never_triggered == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Rule {{ $labels.rule }} has checked nothing in recent runs"
          page: "http://{{ $labels.instance }}/#/violations"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightRuleMisfit
        expr: time() - tracewright_last_problem_timestamp_seconds{kind="misfit"} < 900
        labels: {severity: warning}
        annotations:
          summary: "A rule does not fit some traces, and has not judged them"
          page: "http://{{ $labels.instance }}/#/sources"
          runbook: "docs/monitoring.md#alerts"
      - alert: TracewrightGraphDropped
        expr: time() - tracewright_last_problem_timestamp_seconds{kind="dropped_graph"} < 900
        labels: {severity: warning}
        annotations:
          summary: "Runs are left out of the pipeline graph"
          page: "http://{{ $labels.instance }}/#/sources"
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
      # The gauge holds while a path is unreadable. The timestamp catches a read that failed once.
      - alert: TracewrightUnreadablePaths
        expr: |
          tracewright_unreadable_paths > 0
          or min without (kind) (time() - tracewright_last_problem_timestamp_seconds{kind="unreadable"}) < 900
        labels: {severity: warning}
        annotations:
          summary: "Watched files or folders cannot be read"
          page: "http://{{ $labels.instance }}/#/sources"
          runbook: "docs/monitoring.md#alerts"
      # One slow scan, as on a cold cache, is no reason to call anyone.
      - alert: TracewrightSlowScan
        expr: tracewright_scan_duration_seconds > tracewright_poll_interval_seconds
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Scanning the watched folders takes longer than poll_seconds"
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
      - alert: TracewrightDeadThread
        expr: tracewright_dead_threads > 0
        labels: {severity: critical}
        annotations:
          summary: "A thread of the daemon has died"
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
