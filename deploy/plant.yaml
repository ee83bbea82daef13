# An example for /etc/tdn/plant.yaml. Paths are relative to this file. docs/service.md has the keys.
listen: 127.0.0.1:8080
store: /var/lib/tdn/plant.db # Under the unit, /etc is read-only.
keep: 30d

sources:
  broker:
    url: mqtt://127.0.0.1:1883
    clock: source
    username: tdn
    password_env: BROKER_PASSWORD # Set in /etc/tdn/plant.env.

assets:
  c1: {monitor: c1.tdn, source: broker, topic: plant/c1}

# docs/alerts.md has these keys. Try them with: tdn serve plant.yaml --test-message
# notify:
#   urls_env: TDN_NOTIFY # Set in /etc/tdn/plant.env. It is told everything.
#   routes:
#     duty: {urls_env: TDN_DUTY, assets: "c*", severity: critical}
#     office: {urls_env: TDN_OFFICE, digest: Monday 07:00, timezone: Europe/Berlin}
