global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: shimmer
    static_configs:
      - targets: ["127.0.0.1:9469"]
