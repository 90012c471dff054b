title: A wrong clock
setup: >-
  The network is perfect and the bank is consistency-first, but one ATM’s clock runs 300 ms ahead.
  Customers check the balance at that ATM and at one whose clock is right.
question: Whose customers wait longer?
choices: ["Nobody’s: the network is perfect", Those at the ATM with the fast clock, Those at the other ATMs]
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
steps:
  - say: Ask atm-1 for the balance while all clocks agree
    wait_ms: 700
  - requests: [{name: before, atm: atm-1, account: "9001", kind: balance}]
  - await: [before]
  - show: {before: "atm-1, clocks agree"}

  - say: Set the clock of atm-1 300 ms ahead, and ask atm-3 for the balance
    faults: {nodes: [{name: atm-1, clock_skew_ms: 300}]}
  - wait_ms: 700
  - requests: [{name: other, atm: atm-3, account: "9001", kind: balance}]
  - await: [other]
  - show: {other: "atm-3, right clock"}

  - say: Ask atm-1 for the balance
    wait_ms: 700
  - requests: [{name: fast, atm: atm-1, account: "9001", kind: balance}]
  - await: [fast]
  - show: {fast: "atm-1, fast clock"}
  - freeze: fast
right: B
expect: {before.waited_ms: ..150, other.waited_ms: ..150, fast.waited_ms: 250..}
headline: Customers waited {fast.waited_ms} at the fast clock, and {other.waited_ms} elsewhere.
explanation: >-
  A fast clock stamps each request in the others’ future, and they cannot vouch for that moment until their own clocks
  reach it. To this ATM their messages look old on arrival. It cannot tell clock error from a slow link: both are
  just latency.
