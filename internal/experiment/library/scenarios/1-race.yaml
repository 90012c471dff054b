title: The race for the last $100
setup: >-
  Two people share an account with $100 in it. At the same instant, at two ATMs, each asks for all of it.
  The bank is consistency-first, and every link takes 40 ms, so neither ATM has heard of the other’s request.
question: Who gets the money?
choices: [Neither of them, Exactly one of them, Both of them]
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - say: Ask for $100.00 at atm-1 and at atm-3 at once
    wait_ms: 700
  - requests:
      - {name: here, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 10000}
      - {name: there, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 10000}
  - await: [here, there]
  - show: {here: atm-1, there: atm-3}
  - freeze: here
right: B
expect: {final: 2, declined: 1}
headline: atm-1 {here.status}, and atm-3 {there.status}.
explanation: >-
  Each request got a stamp from its ATM’s clock. Neither ATM answered until it knew of every request with an earlier
  stamp, so both put the two in the same order and reached the same verdict. That certainty cost the customers
  {here.waited_ms} and {there.waited_ms}.
