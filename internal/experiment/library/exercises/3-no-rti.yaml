title: Doing without the RTI
setup: >-
  The ATMs are in Sydney, London and São Paulo, between which a round trip takes 274 ms (Sydney to London), 309 ms
  (Sydney to São Paulo) and 194 ms. The RTI dies, and customers go on coming. Later Sydney is cut off, with one
  customer at it.
question: Find settings with which every answer but that one is final, and nobody is refused or waits over a second.
places: {atm-1: Sydney, atm-2: London, atm-3: São Paulo}
steps:
  - kill: rti
  - customers: {per_second: 5}
  - wait_ms: 10000
  - customers: {per_second: 0}
  - wait_ms: 2000
  - faults: {partition: [[atm-1]]}
  - requests: [{atm: atm-1, account: "1001", kind: deposit, amount_cents: 2000}]
  - wait_ms: 5000
may_set: [mode, tolerance_ms, max_wait_ms, quorum]
targets: {provisional: 1, refused: 0, wait_max_ms: 1000}
