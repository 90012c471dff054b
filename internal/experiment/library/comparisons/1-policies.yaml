title: Five policies in a cut
setup: >-
  ATMs in Virginia, London and Tokyo serve the same customers for a minute. For 40 seconds of it, Tokyo is cut off.
places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo}
accounts:
  - {id: "2001", amount_cents: 300000}
  - {id: "2002", amount_cents: 300000}
  - {id: "2003", amount_cents: 300000}
steps:
  - customers: {per_second: 5, mix: {withdrawal: 8, deposit: 1, balance: 1}}
  - wait_ms: 20000
  - say: Cut Tokyo off
    faults: {partition: [[atm-3]]}
  - wait_ms: 40000
policies:
  all wait: {mode: consistency-first}
  majority: {mode: consistency-first, quorum: true}
  stand in to $200: {mode: availability-first, stand_in_limit_cents: 20000}
  stand in to $1000: {mode: availability-first, stand_in_limit_cents: 100000}
  no limit: {mode: availability-first, stand_in_limit_cents: null}
