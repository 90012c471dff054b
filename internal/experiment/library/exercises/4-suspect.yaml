title: Slow, or dead?
setup: >-
  No ATM can tell a slow peer from a dead one. For a while all that atm-3 sends takes 600 ms longer, and a customer uses
  it. It recovers. Then it falls silent, and customers come to the other two.
question: Find settings with which every answer is final, and nobody is refused or waits more than 0.9 s.
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 10}], nodes: [{name: atm-3, slow_ms: 600}]}
  - wait_ms: 4000
  - requests: [{atm: atm-3, account: "1001", kind: withdrawal, amount_cents: 2000}]
  - wait_ms: 4000
  - faults: {links: [{from: "*", to: "*", latency_ms: 10}]}
  - wait_ms: 5000
  - faults: {links: [{from: "*", to: "*", latency_ms: 10}], partition: [[atm-3]]}
  - requests:
      - {atm: atm-1, account: "1001", kind: withdrawal, amount_cents: 2000}
      - {atm: atm-2, account: "1001", kind: withdrawal, amount_cents: 2000}
  - wait_ms: 5000
may_set: [mode, max_wait_ms, quorum, suspect_after_ms]
targets: {provisional: 0, refused: 0, wait_max_ms: 900}
