global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: pcid-monitor  # The alert PcidDown looks for this name.
    static_configs:
      - targets: ["monitor:9464"]
  - job_name: pcid-notify
    static_configs:
      - targets: ["notify:9465"]
