route:
  receiver: team
  group_by: [alertname, instance]
  group_wait: 5s

receivers:
  - name: team
    webhook_configs:
      # Replace this with your chat's or pager's address.
      - url: http://127.0.0.1:5001/
