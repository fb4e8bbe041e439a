apiVersion: 1
providers:
  - name: tracewright
    folder: Tracewright
    type: file
    options:
      path: /etc/tracewright/dashboards
