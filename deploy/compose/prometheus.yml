global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [/etc/prometheus/alerts.yml]
scrape_configs:
  - job_name: mergesink   # MergesinkDown looks for this word.
    authorization: {credentials_file: /run/secrets/read_token}
    static_configs: [{targets: ["mergesink:8123"]}]
