title: Quick, and fresh enough
setup: >-
  The bank is consistency-first, and every link takes 100 ms, those to the RTI too. A customer pays in at one ATM, and
  180 ms later her partner asks another for the balance.
question: Choose a tolerance with which nobody waits more than 60 ms, and the partner sees the deposit.
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 100}]}
  - wait_ms: 1000
  - requests: [{atm: atm-1, account: "1001", kind: deposit, amount_cents: 5000}]
  - wait_ms: 180
  - requests: [{atm: atm-3, account: "1001", kind: balance}]
  - wait_ms: 1000
may_set: [tolerance_ms]
targets: {wait_max_ms: 60, stale: 0}
