# The file of the ATM that can join docker-compose.yml's bank: docker.yaml, with itself added. The others
# learn of it from the bank.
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
  - name: atm-4
    link: {address: "atm-4:7400", listen: ":7400"}
    http: {url: "http://atm-4:8080", listen: ":8080"}
    data: /data

panel:
  http: {url: "http://panel:8080", listen: ":8080"}
