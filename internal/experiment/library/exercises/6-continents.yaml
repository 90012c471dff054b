title: Three continents
setup: >-
  ATMs in Virginia, London and Tokyo serve twenty honest accounts, a customer every second. Tokyo is cut off for ten
  minutes. Meanwhile a thief uses copies of one card, whose account holds $400, in all three cities.
question: >-
  Choose settings that keep the p99 wait within 150 ms, the loss within $200, and the customers who are declined or
  refused within 5%.
places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo}
accounts:
  - {id: "2001", amount_cents: 40000} # the thief's
  - {id: "3001", amount_cents: 500000}
  - {id: "3002", amount_cents: 500000}
  - {id: "3003", amount_cents: 500000}
  - {id: "3004", amount_cents: 500000}
  - {id: "3005", amount_cents: 500000}
  - {id: "3006", amount_cents: 500000}
  - {id: "3007", amount_cents: 500000}
  - {id: "3008", amount_cents: 500000}
  - {id: "3009", amount_cents: 500000}
  - {id: "3010", amount_cents: 500000}
  - {id: "3011", amount_cents: 500000}
  - {id: "3012", amount_cents: 500000}
  - {id: "3013", amount_cents: 500000}
  - {id: "3014", amount_cents: 500000}
  - {id: "3015", amount_cents: 500000}
  - {id: "3016", amount_cents: 500000}
  - {id: "3017", amount_cents: 500000}
  - {id: "3018", amount_cents: 500000}
  - {id: "3019", amount_cents: 500000}
  - {id: "3020", amount_cents: 500000}
steps:
  - customers:
      per_second: 1
      mix: {balance: 6, deposit: 2, withdrawal: 2}
      accounts: [3001, 3002, 3003, 3004, 3005, 3006, 3007, 3008, 3009, 3010,
        3011, 3012, 3013, 3014, 3015, 3016, 3017, 3018, 3019, 3020]
  - wait_ms: 30000
  - say: Cut Tokyo off
    faults: {partition: [[atm-3]]}
  - wait_ms: 60000
  - requests:
      - {atm: atm-1, account: "2001", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-2, account: "2001", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-3, account: "2001", kind: withdrawal, amount_cents: 10000}
  - wait_ms: 60000
  - requests:
      - {atm: atm-1, account: "2001", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-2, account: "2001", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-3, account: "2001", kind: withdrawal, amount_cents: 10000}
  - wait_ms: 60000
  - requests:
      - {atm: atm-1, account: "2001", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-2, account: "2001", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-3, account: "2001", kind: withdrawal, amount_cents: 10000}
  - wait_ms: 60000
  - wait_ms: 360000
  - say: Heal the network
    faults: {}
  - wait_ms: 30000
targets: {wait_p99_ms: 150, overdrawn_cents: 20000, unserved_percent: 5}
