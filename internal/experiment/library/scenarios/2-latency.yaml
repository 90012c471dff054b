title: Slow links
setup: >-
  The bank is consistency-first and tolerates no inconsistency. One customer checks the balance while the links
  slow from 0 to 100 ms each. Nobody else uses the account, so there is nothing to conflict with.
question: With 100 ms on every link, how long does the customer wait?
choices: ["Hardly at all: there is no conflict", About 100 ms, About 200 ms]
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
steps:
  - say: Put 0 ms on every link, and ask atm-1 for the balance
    wait_ms: 700
  - requests: [{name: fast, atm: atm-1, account: "9001", kind: balance}]
  - await: [fast]
  - show: {fast: 0 ms a link}

  - say: Put 50 ms on every link, and ask atm-1 for the balance
    faults: {links: [{from: "*", to: "*", latency_ms: 50}]}
  - wait_ms: 700
  - requests: [{name: middling, atm: atm-1, account: "9001", kind: balance}]
  - await: [middling]
  - show: {middling: 50 ms a link}

  - say: Put 100 ms on every link, and ask atm-1 for the balance
    faults: {links: [{from: "*", to: "*", latency_ms: 100}]}
  - wait_ms: 700
  - requests: [{name: slow, atm: atm-1, account: "9001", kind: balance}]
  - await: [slow]
  - show: {slow: 100 ms a link}
  - freeze: slow
right: C
expect: {fast.waited_ms: ..100, slow.waited_ms: 150..260}
headline: The wait rose from {fast.waited_ms} to {slow.waited_ms}.
explanation: >-
  An ATM cannot know that there is no conflict until every other ATM has said so. Here their word comes by way of
  the RTI: two links of 100 ms. A final answer also needs a round trip to a majority, which runs at the same time
  and takes as long.
