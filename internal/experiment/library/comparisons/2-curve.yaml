title: The price of not waiting
setup: >-
  A thief has copies of one card in three cities, and empties the account as fast as the ATMs allow. Nothing is cut, but
  the news takes its time. The more staleness the bank tolerates, the less anyone waits, and the more is paid twice.
places: {atm-1: Sydney, atm-2: London, atm-3: São Paulo, rti: Cape Town}
accounts:
  - {id: "2001", amount_cents: 500000}
settings: {stand_in_limit_cents: null}
steps:
  - customers: {per_second: 100, mix: {withdrawal: 1}}
  - wait_ms: 3000
sweep: {tolerance_ms: [0, 50, 100, 150, 200, 250, 300, 350, 400]}
