global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  # One job for each topic prefix. The dashboard and the alerts take any that begins with "sortie".
  - job_name: sortie
    static_configs:
      - targets: ["processor-1:9464", "processor-2:9464"]
