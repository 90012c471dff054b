# The bank that docker-compose.yml runs. Hosts are the services' names. The URLs that a browser uses come
# from the environment, since they depend on the published ports.
bank: calbank-compose

secrets:
  federation_file: /secrets/federation.key
  operator_token_file: /secrets/operator.token

rti:
  link: {address: "rti:7400", listen: ":7400"}
  http: {url: "http://rti:8080", listen: ":8080"}

atms:
  - name: atm-1
    link: {address: "atm-1:7400", listen: ":7400"}
    http: {url: "http://atm-1:8080", listen: ":8080"}
    data: /data
  - name: atm-2
    link: {address: "atm-2:7400", listen: ":7400"}
    http: {url: "http://atm-2:8080", listen: ":8080"}
    data: /data
  - name: atm-3
    link: {address: "atm-3:7400", listen: ":7400"}
    http: {url: "http://atm-3:8080", listen: ":8080"}
    data: /data

panel:
  http: {url: "http://panel:8080", listen: ":8080"}

accounts:
  - {id: "1001", pin: "1111", amount_cents: 10000, overdraft_fee_cents: 3000}
  - {id: "1002", pin: "2222", amount_cents: 10000, overdraft_limit_cents: 20000, overdraft_fee_cents: 3000}
  - {id: "1003", pin: "3333", amount_cents: 0, overdraft_fee_cents: 3000}
