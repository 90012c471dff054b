# A bank of three ATMs on one machine, with every key shown. Relative paths start from this folder.
# docs/reference.md describes the keys, and `atm init` writes such a file for your own hosts.
bank: example-bank

secrets:
  federation_file: secrets/federation.key
  operator_token_file: secrets/operator.token

# ca_file: ca.crt    # if the nodes' certificates come from an authority of your own

rti:
  link:
    address: 127.0.0.1:7400
  http:
    url: http://127.0.0.1:8084

# standby_rtis:    # up to two; start each with `rti --name`
#   - {name: rti-2, link: {address: 127.0.0.1:7399}, http: {url: http://127.0.0.1:8085}}

atms:
  - name: atm-1
    link:
      address: 127.0.0.1:7401            # what the other members dial
      listen: 127.0.0.1:7401             # what this one binds
    http:
      url: http://127.0.0.1:8081         # where the panel reaches it
      public_url: http://127.0.0.1:8081  # where a browser does
      listen: 127.0.0.1:8081
      allowed_hosts: [localhost]
      # tls: {cert_file: secrets/atm-1.crt, key_file: secrets/atm-1.key}
    data: data/atm-1
  - name: atm-2
    link: {address: "127.0.0.1:7402"}
    http: {url: "http://127.0.0.1:8082"}
  - name: atm-3
    link: {address: "127.0.0.1:7403"}
    http: {url: "http://127.0.0.1:8083"}

panel:
  http:
    url: http://127.0.0.1:8080

settings:
  mode: consistency-first
  tolerance_ms: 0
  tolerances: [] # such as [{from: "*", to: atm-1, tolerance_ms: 60}]
  max_wait_ms: 100
  patience_ms: 2000
  refuse_after_ms: 30000
  stand_in_limit_cents: 50000
  quorum: false
  suspect_after_ms: 1000

accounts:
  - {id: "1001", pin: "1111", amount_cents: 10000, overdraft_fee_cents: 3000}
  - {id: "1002", pin: "2222", amount_cents: 10000, overdraft_limit_cents: 20000, overdraft_fee_cents: 3000}
  - {id: "1003", pin: "3333", amount_cents: 0, overdraft_fee_cents: 3000}
