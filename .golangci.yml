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
    # The layers of docs/architecture.md, and what each may import. An entry covers the packages
    # beneath it, unless it ends in $. Tests may import anything.
    depguard:
      rules:
        cmd:
          list-mode: strict
          files: ["${base-path}/cmd/**", "!$test"]
          allow: [$gostd, calbank/cmd, calbank/web, calbank/internal/export, calbank/internal/drive, calbank/internal/class,
            calbank/internal/experiment, calbank/internal/simbank,
            calbank/internal/panel, calbank/internal/audit, calbank/internal/api, calbank/bank/atm,
            calbank/internal/words, calbank/config, calbank/bank/store, calbank/bank$,
            calbank/fed, calbank/reactors, calbank/internal/process,
            github.com/alecthomas/kong, golang.org/x/, gonum.org/v1/plot]
        web:
          list-mode: strict
          files: ["${base-path}/web/**", "!$test"]
          allow: [$gostd, calbank/web, calbank/internal/export, calbank/internal/class, calbank/internal/panel, calbank/internal/audit,
            calbank/internal/experiment, calbank/internal/simbank,
            calbank/internal/api, calbank/bank/atm, calbank/internal/words, calbank/config,
            calbank/bank/store, calbank/bank$, calbank/fed, calbank/reactors,
            calbank/internal/realtime, github.com/a-h/templ,
            github.com/go-chi/chi/v5, github.com/go-json-experiment/json, github.com/prometheus/client_golang,
            go.yaml.in/yaml/v3, golang.org/x/, nhooyr.io/websocket]
          deny: [{ pkg: database/sql, desc: SQL belongs to bank/store }]
        internal/drive:
          list-mode: strict
          files: ["${base-path}/internal/drive/**", "!$test"]
          allow: [$gostd, calbank/internal/drive, calbank/internal/audit, calbank/internal/api, calbank/bank/atm,
            calbank/config, calbank/bank$, calbank/fed, golang.org/x/, nhooyr.io/websocket]
        internal/sim:
          list-mode: strict
          files: ["${base-path}/internal/sim/**", "!$test"]
          allow: [$gostd, calbank/internal/sim, calbank/internal/simbank, calbank/internal/audit, calbank/internal/api, calbank/bank/atm,
            calbank/config, calbank/bank/store, calbank/bank$, calbank/fed,
            calbank/reactors, github.com/anishathalye/porcupine]
          deny: [{ pkg: net, desc: it has no network }]
        internal/experiment:
          list-mode: strict
          files: ["${base-path}/internal/experiment/**", "!$test"]
          allow: [$gostd, calbank/internal/experiment, calbank/internal/simbank, calbank/internal/audit,
            calbank/internal/api$, calbank/bank/atm, calbank/internal/words, calbank/config, calbank/bank$, calbank/fed,
            go.yaml.in/yaml/v3]
          deny: [{ pkg: net, desc: a file reaches nothing but the bank }]
        internal/simbank:
          list-mode: strict
          files: ["${base-path}/internal/simbank/**", "!$test"]
          allow: [$gostd, calbank/bank/atm, calbank/config, calbank/bank/store, calbank/bank$, calbank/fed, calbank/reactors]
          deny: [{ pkg: net, desc: it has no network }, { pkg: os, desc: it has no disk }]
        internal/testbank:
          list-mode: strict
          files: ["${base-path}/internal/testbank/**", "!$test"]
          allow: [$gostd, calbank/internal/testbank, calbank/bank/atm, calbank/config, calbank/fed]
        internal/class:
          list-mode: strict
          files: ["${base-path}/internal/class/**", "!$test"]
          allow: [$gostd, calbank/internal/class, calbank/internal/panel, calbank/internal/api, calbank/internal/words, calbank/bank$,
            github.com/boombuler/barcode]
        internal/panel:
          list-mode: strict
          files: ["${base-path}/internal/panel/**", "!$test"]
          allow: [$gostd, calbank/internal/panel, calbank/internal/experiment, calbank/internal/simbank,
            calbank/internal/audit, calbank/internal/api, calbank/bank/atm,
            calbank/internal/words, calbank/config, calbank/bank$, calbank/fed, calbank/reactors,
            calbank/internal/realtime, golang.org/x/]
          deny: [{ pkg: html, desc: HTML belongs to web }]
        internal/export:
          list-mode: strict
          files: ["${base-path}/internal/export/**", "!$test"]
          allow: [$gostd, calbank/internal/api$, calbank/bank/atm, calbank/bank/store, calbank/bank$, golang.org/x/]
        internal/audit:
          list-mode: strict
          files: ["${base-path}/internal/audit/**", "!$test"]
          allow: [$gostd, calbank/internal/audit, calbank/internal/api, calbank/bank$]
          deny: [{ pkg: net, desc: it has no network }]
        internal/api:
          list-mode: strict
          files: ["${base-path}/internal/api/**", "!$test"]
          allow: [$gostd, calbank/internal/api, calbank/bank/atm, calbank/config, calbank/bank$, calbank/fed,
            calbank/reactors, github.com/go-json-experiment/json]
        bank/atm:
          list-mode: strict
          files: ["${base-path}/bank/atm/**", "!$test"]
          allow: [$gostd, calbank/bank/atm, calbank/config, calbank/bank/store, calbank/bank$,
            calbank/fed, calbank/reactors]
          deny: [{ pkg: net/http, desc: HTTP belongs to web }, { pkg: database/sql, desc: SQL belongs to bank/store }]
        internal/words:
          list-mode: strict
          files: ["${base-path}/internal/words/**", "!$test"]
          allow: [$gostd, calbank/internal/words, calbank/config, calbank/bank$]
        config:
          list-mode: strict
          files: ["${base-path}/config/**", "!$test"]
          allow: [$gostd, calbank/config, calbank/bank$, github.com/google/renameio/v2,
            github.com/go-json-experiment/json, github.com/tailscale/hujson, go.yaml.in/yaml/v3, golang.org/x/text]
          deny: [{ pkg: net/http, desc: HTTP belongs to web }]
        bank/store:
          list-mode: strict
          files: ["${base-path}/bank/store/**", "!$test"]
          allow: [$gostd, calbank/bank/store, calbank/bank/internal/, calbank/bank$, github.com/mattn/go-sqlite3,
            github.com/tidwall/btree,
            golang.org/x/]
          deny: [{ pkg: net/http, desc: HTTP belongs to web }]
        bank:
          list-mode: strict
          files: ["${base-path}/bank/*.go", "${base-path}/bank/internal/pack/**", "!$test"]
          allow: [$gostd, calbank/bank/internal/pack, github.com/tidwall/btree]
          deny: [{ pkg: net, desc: it has no network }, { pkg: os, desc: the ledger does no I/O }, { pkg: database/sql, desc: SQL belongs to bank/store }]
        fed:
          list-mode: strict
          files: ["${base-path}/fed/**", "!$test"]
          allow: [$gostd, calbank/fed, calbank/reactors, github.com/alecthomas/kong,
            go.etcd.io/raft/v3, golang.org/x/, google.golang.org/protobuf]
          deny: [{ pkg: net/http, desc: HTTP belongs to web }, { pkg: database/sql, desc: SQL belongs to bank/store }]
        reactors:
          list-mode: strict
          files: ["${base-path}/reactors/**", "!$test"]
          allow: [$gostd, calbank/reactors]
          deny: [{ pkg: net, desc: it has no network }]
        internal/process:
          list-mode: strict
          files: ["${base-path}/internal/process/**", "!$test"]
          allow: [$gostd, calbank/internal/process, github.com/alecthomas/kong]
        internal/realtime:
          list-mode: strict
          files: ["${base-path}/internal/realtime/**", "!$test"]
          allow: [$gostd]
        # A package that is in no layer may import nothing of the product, nor can a layer import it.
        no layer:
          list-mode: lax
          files:
            - "$all"
            - "!$test"
            - "!${base-path}/{cmd,web,config,fed,reactors,bank,e2e,bench}/**"
            - "!${base-path}/internal/{drive,sim,simbank,experiment,testbank,class,panel,audit,export,api,words,process,realtime}/**"
          deny: [{ pkg: calbank, desc: give this package a layer }]
  exclusions:
    # Generated code is vetted, and spared the rest.
    generated: disable
    rules:
      - path: _templ\.go$
        linters: [bodyclose, errcheck, errorlint, gocognit, ineffassign, misspell, nolintlint, revive, staticcheck, unconvert, unparam, unused]
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
