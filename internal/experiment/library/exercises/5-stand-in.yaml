title: Bounding the loss
setup: >-
  The bank is availability-first. All four ATMs lose their links, and each must stand in for the bank alone. An honest
  customer needs $200. A thief has four copies of a card whose account holds $600, and asks each ATM for $100, then
  $100, then $50, then $250.
question: >-
  Which stand-in limit keeps the bank’s loss within $200, and declines no more than 8 requests? Work out the most
  that N ATMs can pay on one account first.
atms: 4
accounts:
  - {id: "2001", amount_cents: 100000} # the honest customer's
  - {id: "2002", amount_cents: 60000}
settings: {mode: availability-first}
steps:
  - faults: {partition: [[atm-1], [atm-2], [atm-3], [atm-4]]}
  - requests: [{atm: atm-1, account: "2001", kind: withdrawal, amount_cents: 20000}]
  - wait_ms: 1000
  - requests:
      - {atm: atm-1, account: "2002", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-2, account: "2002", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-3, account: "2002", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-4, account: "2002", kind: withdrawal, amount_cents: 10000}
  - wait_ms: 1000
  - requests:
      - {atm: atm-1, account: "2002", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-2, account: "2002", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-3, account: "2002", kind: withdrawal, amount_cents: 10000}
      - {atm: atm-4, account: "2002", kind: withdrawal, amount_cents: 10000}
  - wait_ms: 1000
  - requests:
      - {atm: atm-1, account: "2002", kind: withdrawal, amount_cents: 5000}
      - {atm: atm-2, account: "2002", kind: withdrawal, amount_cents: 5000}
      - {atm: atm-3, account: "2002", kind: withdrawal, amount_cents: 5000}
      - {atm: atm-4, account: "2002", kind: withdrawal, amount_cents: 5000}
  - wait_ms: 1000
  - requests:
      - {atm: atm-1, account: "2002", kind: withdrawal, amount_cents: 25000}
      - {atm: atm-2, account: "2002", kind: withdrawal, amount_cents: 25000}
      - {atm: atm-3, account: "2002", kind: withdrawal, amount_cents: 25000}
      - {atm: atm-4, account: "2002", kind: withdrawal, amount_cents: 25000}
  - wait_ms: 1000
may_set: [stand_in_limit_cents]
targets: {overdrawn_cents: 20000, declined: 8}
