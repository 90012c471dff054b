title: A partition, availability first
setup: >-
  The same partition, but the bank is availability-first. A customer on each side asks for the account’s whole $100.
  Then the network heals. The account has no overdraft, and the fee for going below zero is $30.
question: What is the balance in the end?
choices: ["$0: only one of them is paid", "$0: both are paid, and the bank never notices", "Below zero: both are paid"]
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
settings: {mode: availability-first}
steps:
  - say: Cut atm-3 off
    faults: {partition: [[atm-3]]}
  - wait_ms: 700

  - say: Ask for $100.00 at atm-1 and at atm-3
    requests:
      - {name: here, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 10000}
      - {name: there, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 10000}
  - await: [here, there]
  - show: {here: "atm-1, cut", there: "atm-3, cut"}
  - freeze: here

  - say: Heal the network
    faults: {}
  - await: [bank]
  - show: {here: "atm-1, healed", there: "atm-3, healed"}
right: C
expect: {provisional: 2, declined: 0, force_posts: 1, 9001.balance_cents: ..-1}
headline: Both were paid, and after the heal the balance is {9001.balance_cents}.
explanation: >-
  The ATMs gave up waiting after {here.waited_ms} and {there.waited_ms}, and paid on what they knew. The endless latency
  became staleness instead of waiting. The extra $100 was the bank’s own cash. After the heal the later withdrawal was
  force-posted, with {9001.fees_cents} in fees.
