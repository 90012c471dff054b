title: Switching the majority on
setup: >-
  The bank is consistency-first, and every link takes 40 ms. One ATM loses all its links. A customer there and one at a
  healthy ATM each ask for $20 of the $100, and both wait. Now we switch Majority on, in the middle of the partition.
question: Who is served before the network heals?
choices: [Nobody, Only the customer at the healthy ATM, "Both: there is money enough"]
atms: 3
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
settings: {refuse_after_ms: 0} # so that it can be taken at a talking pace
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - say: Cut atm-3 off
    faults: {partition: [[atm-3]], links: [{from: "*", to: "*", latency_ms: 40}]}
  - wait_ms: 700

  - say: Ask for $20.00 at atm-1 and at atm-3
    requests:
      - {name: here, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 2000}
      - {name: there, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 2000}
  - wait_ms: 2000
  - expect: {here.status: pending, there.status: pending}

  - say: Switch the majority on
    settings: {quorum: true}
  - await: [here]
  - wait_ms: 1000
  - expect: {here.status: approved, here.final: true, there.status: pending}
  - show: {here: "atm-1, majority on", there: "atm-3, majority on"}
  - freeze: here

  - say: Heal the network
    faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - await: [there]
  - show: {there: "atm-3, healed"}
right: B
headline: atm-1 gave a final answer, and atm-3 waited.
explanation: >-
  After the switch the majority agreed to leave atm-3 out, so its endless latency no longer counted for them. The answer was final, with
  a copy on {here.copies} disks. Alone, atm-3 can have no majority, so it waited for the heal, and no money could be
  spent twice.
