version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocognit
    - misspell
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
  settings:
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports run down the table of packages in docs/architecture.md.
    depguard:
      rules:
        reactors:
          files: ["**/reactors/**"]
          deny:
            - { pkg: calbank/fed, desc: reactors runs in one process }
            - { pkg: calbank/bank, desc: reactors knows nothing of money }
            - { pkg: calbank/web, desc: reactors knows nothing of HTTP }
            - { pkg: calbank/config, desc: reactors is a general library }
            - { pkg: calbank/internal, desc: reactors is a general library }
            - { pkg: net, desc: reactors has no network }
        fed:
          files: ["**/fed/**"]
          deny:
            - { pkg: calbank/bank, desc: fed knows nothing of money }
            - { pkg: calbank/web, desc: fed knows nothing of HTTP }
            - { pkg: calbank/config, desc: fed is a general library }
            - { pkg: net/http, desc: fed knows nothing of HTTP }
            - { pkg: database/sql, desc: fed knows nothing of SQL }
        ledger:
          files: ["**/bank/*.go", "**/bank/store/**"]
          deny:
            - { pkg: calbank/bank/atm, desc: the ATM uses the ledger and its store }
            - { pkg: calbank/config, desc: the ledger does not depend on the mode }
            - { pkg: calbank/fed, desc: the ledger does not depend on how entries travel }
            - { pkg: calbank/reactors, desc: the ledger does not depend on how entries travel }
        bank:
          files: ["**/bank/**", "**/config/**"]
          deny:
            - { pkg: calbank/web, desc: web uses the bank }
            - { pkg: net/http, desc: HTTP belongs to web }
        commands:
          files: ["**/web/**", "**/internal/api/**", "**/bank/**", "**/config/**", "**/fed/**"]
          deny:
            - { pkg: calbank/internal/drive, desc: only the commands use it }
        leaves:
          files: ["**/internal/process/**", "**/internal/textfile/**", "**/internal/atomicfile/**"]
          deny:
            - { pkg: calbank, desc: every other package may use these }
  exclusions:
    generated: lax
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
