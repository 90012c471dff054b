title: A partition, consistency first
setup: >-
  The bank is consistency-first. One ATM loses all its links. The rest of the network is fine.
  A customer at that ATM and one at a healthy ATM each ask for $20 of the $100.
question: Who is served while the ATM is cut off?
choices: [Nobody, Only the customer at the healthy ATM, "Both: there is money enough"]
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
settings: {refuse_after_ms: 0} # so that it can be taken at a talking pace
steps:
  - say: Cut atm-3 off
    faults: {partition: [[atm-3]]}
  - wait_ms: 700

  - say: Ask for $20.00 at atm-1 and at atm-3
    requests:
      - {name: here, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 2000}
      - {name: there, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 2000}
  - wait_ms: 3000
  - expect: {here.status: pending, there.status: pending}
  - show: {here: "atm-1, cut", there: "atm-3, cut"}
  - freeze: here

  - say: Heal the network
    faults: {}
  - await: [here, there]
  - show: {here: "atm-1, healed", there: "atm-3, healed"}
right: A
expect: {final: 2, declined: 0}
headline: Nobody was served, not even at atm-1.
explanation: >-
  For all that atm-1 knew, atm-3 had just paid out the whole account. A partition is latency without bound, and with
  no staleness allowed all of it becomes waiting. Nothing was lost: the heal brought both answers.
