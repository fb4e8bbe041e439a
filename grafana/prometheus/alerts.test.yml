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
              summary: "Rule a&b has checked nothing in recent runs"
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
  - interval: 1m
    input_series:
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="misfit"}'
        values: 0x29 1790x30
    alert_rule_test:
      - {eval_time: 25m, alertname: TracewrightRuleMisfit, exp_alerts: []}
      - {eval_time: 50m, alertname: TracewrightRuleMisfit, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightRuleMisfit
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning, kind: misfit}
            exp_annotations:
              summary: "A rule does not fit some traces, and has not judged them"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="dropped_graph"}'
        values: 0x29 1790x30
    alert_rule_test:
      - {eval_time: 25m, alertname: TracewrightGraphDropped, exp_alerts: []}
      - {eval_time: 50m, alertname: TracewrightGraphDropped, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightGraphDropped
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning, kind: dropped_graph}
            exp_annotations:
              summary: "Runs are left out of the pipeline graph"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  # A folder that stays unreadable is one alert, for as long as it does.
  - interval: 1m
    input_series:
      - series: 'tracewright_unreadable_paths{job="tracewright",instance="d:9464"}'
        values: 0x29 2x40 0x10
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="unreadable"}'
        values: 0x29 1790x51
    alert_rule_test:
      - {eval_time: 25m, alertname: TracewrightUnreadablePaths, exp_alerts: []}
      - {eval_time: 75m, alertname: TracewrightUnreadablePaths, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightUnreadablePaths
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "Watched files or folders cannot be read"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
      - eval_time: 65m
        alertname: TracewrightUnreadablePaths
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "Watched files or folders cannot be read"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  # A file whose reading failed once.
  - interval: 1m
    input_series:
      - series: 'tracewright_unreadable_paths{job="tracewright",instance="d:9464"}'
        values: 0x60
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="unreadable"}'
        values: 0x29 1790x30
    alert_rule_test:
      - {eval_time: 50m, alertname: TracewrightUnreadablePaths, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightUnreadablePaths
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "Watched files or folders cannot be read"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_scan_duration_seconds{job="tracewright",instance="d:9464"}'
        values: 5x2 0.1x16 3x20 0.1x10
      - series: 'tracewright_poll_interval_seconds{job="tracewright",instance="d:9464"}'
        values: 2x55
    alert_rule_test:
      - {eval_time: 2m, alertname: TracewrightSlowScan, exp_alerts: []}
      - {eval_time: 30m, alertname: TracewrightSlowScan, exp_alerts: []}
      - {eval_time: 45m, alertname: TracewrightSlowScan, exp_alerts: []}
      - eval_time: 38m
        alertname: TracewrightSlowScan
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "Scanning the watched folders takes longer than poll_seconds"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_dead_threads{job="tracewright",instance="d:9464"}'
        values: 0x4 1x60
    alert_rule_test:
      - {eval_time: 3m, alertname: TracewrightDeadThread, exp_alerts: []}
      - eval_time: 5m
        alertname: TracewrightDeadThread
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical}
            exp_annotations:
              summary: "A thread of the daemon has died"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
      - eval_time: 60m
        alertname: TracewrightDeadThread
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical}
            exp_annotations:
              summary: "A thread of the daemon has died"
              page: "http://d:9464/#/sources"
              runbook: "docs/monitoring.md#alerts"
  # A healthy daemon, even one that is sent malformed runs.
  - interval: 1m
    input_series:
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="misfit"}'
        values: 0x60
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="dropped_graph"}'
        values: 0x60
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="unreadable"}'
        values: 0x60
      - series: 'tracewright_last_problem_timestamp_seconds{job="tracewright",instance="d:9464",kind="input"}'
        values: 0+60x60
      - series: 'tracewright_unreadable_paths{job="tracewright",instance="d:9464"}'
        values: 0x60
      - series: 'tracewright_scan_duration_seconds{job="tracewright",instance="d:9464"}'
        values: 0.1x60
      - series: 'tracewright_poll_interval_seconds{job="tracewright",instance="d:9464"}'
        values: 2x60
      - series: 'tracewright_dead_threads{job="tracewright",instance="d:9464"}'
        values: 0x60
    alert_rule_test:
      - {eval_time: 40m, alertname: TracewrightRuleMisfit, exp_alerts: []}
      - {eval_time: 40m, alertname: TracewrightUnreadablePaths, exp_alerts: []}
      - {eval_time: 40m, alertname: TracewrightGraphDropped, exp_alerts: []}
      - {eval_time: 40m, alertname: TracewrightSlowScan, exp_alerts: []}
      - {eval_time: 40m, alertname: TracewrightDeadThread, exp_alerts: []}
  # A regression's series start with its first run, which may already have the new cause.
  - interval: 1m
    input_series:
      - series: 'tracewright_regression_new_causes{job="tracewright",instance="d:9464",regression="a&b"}'
        values: _x30 2x30
      - series: 'tracewright_regression_last_new_cause_timestamp_seconds{job="tracewright",instance="d:9464",regression="a&b"}'
        values: _x30 1790x30
      - series: 'tracewright_regression_new_causes{job="tracewright",instance="d:9464",regression="old"}'
        values: 0x60
      - series: 'tracewright_regression_last_new_cause_timestamp_seconds{job="tracewright",instance="d:9464",regression="old"}'
        values: 0x60
    alert_rule_test:
      - {eval_time: 10m, alertname: TracewrightNewCause, exp_alerts: []}
      - {eval_time: 50m, alertname: TracewrightNewCause, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightNewCause
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: critical, regression: "a&b"}
            exp_annotations:
              summary: "Regression a&b has 2 new cause(s) of failure"
              page: "http://d:9464/#/?regression=a%26b"
              runbook: "docs/monitoring.md#alerts"
  # Only a&b has fallen far enough, for long enough, over enough runs.
  - interval: 1m
    input_series:
      - series: 'tracewright_regression_pass_change_ratio{job="tracewright",instance="d:9464",regression="a&b"}'
        values: -0.25x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="a&b",verdict="passed"}'
        values: 6x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="a&b",verdict="failed"}'
        values: 4x400
      - series: 'tracewright_regression_last_run_timestamp_seconds{job="tracewright",instance="d:9464",regression="a&b"}'
        values: 0x400
      - series: 'tracewright_regression_pass_change_ratio{job="tracewright",instance="d:9464",regression="few"}'
        values: -0.25x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="few",verdict="passed"}'
        values: 5x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="few",verdict="failed"}'
        values: 4x400
      - series: 'tracewright_regression_last_run_timestamp_seconds{job="tracewright",instance="d:9464",regression="few"}'
        values: 0x400
      - series: 'tracewright_regression_pass_change_ratio{job="tracewright",instance="d:9464",regression="slight"}'
        values: -0.04x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="slight",verdict="passed"}'
        values: 90x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="slight",verdict="failed"}'
        values: 10x400
      - series: 'tracewright_regression_last_run_timestamp_seconds{job="tracewright",instance="d:9464",regression="slight"}'
        values: 0x400
      - series: 'tracewright_regression_pass_change_ratio{job="tracewright",instance="d:9464",regression="better"}'
        values: 0.25x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="better",verdict="passed"}'
        values: 90x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="better",verdict="failed"}'
        values: 10x400
      - series: 'tracewright_regression_last_run_timestamp_seconds{job="tracewright",instance="d:9464",regression="better"}'
        values: 0x400
      - series: 'tracewright_regression_pass_change_ratio{job="tracewright",instance="d:9464",regression="recovers"}'
        values: -0.5x10 0x390
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="recovers",verdict="passed"}'
        values: 90x400
      - series: 'tracewright_regression_verdicts{job="tracewright",instance="d:9464",regression="recovers",verdict="failed"}'
        values: 10x400
      - series: 'tracewright_regression_last_run_timestamp_seconds{job="tracewright",instance="d:9464",regression="recovers"}'
        values: 0x400
    alert_rule_test:
      - {eval_time: 10m, alertname: TracewrightPassRateFalling, exp_alerts: []}
      - {eval_time: 370m, alertname: TracewrightPassRateFalling, exp_alerts: []}
      - eval_time: 20m
        alertname: TracewrightPassRateFalling
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning, regression: "a&b"}
            exp_annotations:
              summary: "The pass rate of a&b is 25% below the previous regression's"
              page: "http://d:9464/#/?regression=a%26b"
              runbook: "docs/monitoring.md#alerts"
  - interval: 1m
    input_series:
      - series: 'tracewright_last_invalid_run_timestamp_seconds{job="tracewright",instance="d:9464"}'
        values: 0x29 1790x30
    alert_rule_test:
      - {eval_time: 25m, alertname: TracewrightInvalidRuns, exp_alerts: []}
      - {eval_time: 50m, alertname: TracewrightInvalidRuns, exp_alerts: []}
      - eval_time: 30m
        alertname: TracewrightInvalidRuns
        exp_alerts:
          - exp_labels: {job: tracewright, instance: "d:9464", severity: warning}
            exp_annotations:
              summary: "Runs cannot be judged, since their input is bad"
              page: "http://d:9464/#/sources?verdict=invalid"
              runbook: "docs/monitoring.md#alerts"
