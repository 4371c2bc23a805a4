version: "2"

run:
  allow-parallel-runners: true
  build-tags: [real, deploy]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  exclusions:
    presets:
      - std-error-handling # Close on read paths, and printing; write paths check Sync and Close.

formatters:
  enable:
    - gofmt
