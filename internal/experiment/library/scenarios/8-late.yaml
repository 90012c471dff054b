title: A race across the cut
setup: >-
  The same partition, with the majority on. A customer at the ATM that is cut off asks for the whole $100.
  Seconds later, so does one at a healthy ATM. Then the network heals.
question: Who gets the money?
choices: [The one who asked first, The one who asked second, Both of them]
atms: 3
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
settings: {quorum: true, refuse_after_ms: 0} # so that it can be taken at a talking pace
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - say: Cut atm-3 off
    faults: {partition: [[atm-3]], links: [{from: "*", to: "*", latency_ms: 40}]}
  - wait_ms: 2500

  - say: Ask for $100.00 at atm-3
    requests: [{name: first, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 10000}]
  - wait_ms: 1400
  - show: {first: "atm-3, first"}

  - say: Ask for $100.00 at atm-1
    requests: [{name: second, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 10000}]
  - await: [second]
  - show: {second: "atm-1, second"}

  - say: Heal the network
    faults: {links: [{from: "*", to: "*", latency_ms: 40}]}
  - await: [first]
  - show: {first: "atm-3, healed"}
  - freeze: first
right: B
expect: {second.status: approved, first.status: declined, final: 2}
headline: atm-1 paid. atm-3 declined, {first.waited_ms} after it was asked.
explanation: >-
  The majority could not know of the earlier request, and its final answer never changes. When atm-3 was taken back,
  that request went into the journal as a late entry, and the money was gone. No cent was paid twice.
