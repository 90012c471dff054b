# docker compose up --build
#
# The panel is at http://127.0.0.1:8080 and the ATMs follow it. The panel's log has the sign-in link.
# The members' links run on the default network alone. Each node shares another network with the
# panel, so an ATM that is cut from the default one still serves its customers and its operator.

x-node: &node
  build:
    context: .
    args:
      BUILD_IMAGE: ${BUILD_IMAGE:-golang:1.26}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    CALBANK_CREATE_SECRETS: "true"
    CALBANK_PANEL_HTTP_PUBLIC_URL: http://127.0.0.1:${PANEL_PORT:-8080}
    CALBANK_ATM_1_HTTP_PUBLIC_URL: http://127.0.0.1:${ATM_1_PORT:-8081}
    CALBANK_ATM_2_HTTP_PUBLIC_URL: http://127.0.0.1:${ATM_2_PORT:-8082}
    CALBANK_ATM_3_HTTP_PUBLIC_URL: http://127.0.0.1:${ATM_3_PORT:-8083}
    CALBANK_ATM_4_HTTP_PUBLIC_URL: http://127.0.0.1:${ATM_4_PORT:-8084}
  healthcheck:
    test: [CMD, atm, probe, "http://127.0.0.1:8080"]
    interval: 5s
    timeout: 3s
    retries: 3
    start_period: 10s

# An ATM that the bank removes exits with 0, and one whose folder is refused fails each time. Both must stay down.
x-atm: &atm
  <<: *node
  restart: on-failure:10
  depends_on:
    backups: {condition: service_completed_successfully}

# A host name, unlike a service's alias, still resolves after `docker network connect`.
services:
  # Backups go to a folder of the host, which `down --volumes` leaves alone. Docker makes it for root, so this
  # gives it to the user that the ATMs run as, and exits.
  backups:
    <<: *node
    command: [atm, chown, "65532", /backups]
    user: "0"
    cap_add: [CHOWN]
    restart: "no"
    healthcheck: {disable: true}
    network_mode: none
    volumes: ["./backups:/backups"]

  rti:
    <<: *node
    hostname: rti
    command: [rti]
    volumes: ["secrets:/secrets"]
    networks: [default, rti]

  atm-1:
    <<: *atm
    hostname: atm-1
    command: [atm, serve, --name, atm-1]
    ports: ["127.0.0.1:${ATM_1_PORT:-8081}:8080"]
    volumes: ["secrets:/secrets", "atm-1:/data", "./backups:/backups"]
    networks: [default, atm-1]

  atm-2:
    <<: *atm
    hostname: atm-2
    command: [atm, serve, --name, atm-2]
    ports: ["127.0.0.1:${ATM_2_PORT:-8082}:8080"]
    volumes: ["secrets:/secrets", "atm-2:/data", "./backups:/backups"]
    networks: [default, atm-2]

  atm-3:
    <<: *atm
    hostname: atm-3
    command: [atm, serve, --name, atm-3]
    ports: ["127.0.0.1:${ATM_3_PORT:-8083}:8080"]
    volumes: ["secrets:/secrets", "atm-3:/data", "./backups:/backups"]
    networks: [default, atm-3]

  # It starts only when it is named.
  atm-4:
    <<: *atm
    profiles: [atm-4]
    hostname: atm-4
    command: [atm, serve, --name, atm-4, --config, /etc/calbank/atm-4.yaml]
    ports: ["127.0.0.1:${ATM_4_PORT:-8084}:8080"]
    volumes: ["secrets:/secrets", "atm-4:/data", "./backups:/backups"]
    networks: [default, atm-4]

  panel:
    <<: *node
    hostname: panel
    command: [atm, panel]
    ports: ["127.0.0.1:${PANEL_PORT:-8080}:8080"]
    volumes: ["secrets:/secrets"]
    networks: [rti, atm-1, atm-2, atm-3, atm-4]

networks:
  default: {internal: true}
  rti: {internal: true}
  atm-1: {}
  atm-2: {}
  atm-3: {}
  atm-4: {}

volumes:
  secrets: {}
  atm-1: {}
  atm-2: {}
  atm-3: {}
  atm-4: {}
