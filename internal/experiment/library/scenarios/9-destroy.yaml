title: A machine is destroyed
setup: >-
  The bank is availability-first. One ATM takes a deposit of $50, and gives a final answer. Then it is cut off, takes a
  deposit of $20, and gives a provisional one. Then its disk is really deleted, and it starts again empty.
  Anyone else who uses that ATM meanwhile runs the same risk.
question: Which of the two deposits survive?
choices: ["Both: each had a receipt", Only the final one, "Neither: the disk is gone"]
atms: 3
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
settings: {mode: availability-first, max_wait_ms: 500}
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - say: Deposit $50.00 at atm-3
    wait_ms: 700
  - requests: [{name: kept, atm: atm-3, account: "9001", kind: deposit, amount_cents: 5000}]
  - await: [kept]
  - show: {kept: "$50, linked"}

  - say: Cut atm-3 off, and deposit $20.00 there
    faults: {partition: [[atm-3]], links: [{from: "*", to: "*", latency_ms: 40}]}
  - wait_ms: 700
  - requests: [{name: doomed, atm: atm-3, account: "9001", kind: deposit, amount_cents: 2000}]
  - await: [doomed]
  - show: {doomed: "$20, cut off"}
  - freeze: doomed

  - say: Destroy atm-3
    destroy: atm-3
  - wait_ms: 700

  - say: Heal the network, and start an empty atm-3
    faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - start: atm-3
  - await: [bank]
  - show: {doomed: "$20, later"}
right: B
expect: {kept.final: true, doomed.final: false, doomed.settlement: lost, 9001.balance_cents: 15000}
headline: The $50 survived and the $20 did not. The balance is {9001.balance_cents}.
explanation: >-
  Final means on a majority of disks: when atm-3 answered the first deposit, it was on {kept.copies}. The second
  was on one disk only, and that is what provisional meant. Its customer had been shown {doomed.balance_cents}.
