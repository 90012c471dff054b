title: The first minute
accounts:
  - {id: "9001", amount_cents: 12000, overdraft_fee_cents: 3000}
settings: {refuse_after_ms: 0} # so that it can be taken at a talking pace
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 100}]}
  - wait_ms: 700
  - tell:
      title: Every ATM has its own copy
      text:
        - We opened an account with $120.00. The map shows the balance that each ATM believes.
        - >-
          They keep each other informed by messages. A coordinator in the middle tells each when it may go on: the
          run-time infrastructure, or RTI. We have slowed the network, so that each link takes 100 ms.

  - say: Withdraw $20 at atm-1
    requests: [{name: slow, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 2000}]
  - await: [slow]
  - tell:
      figures: 1
      title: That took {slow.waited_ms}. Why?
      text:
        - Before it paid, atm-1 had to hear that no other ATM had just spent the money.
        - >-
          That word crosses two links, to the RTI and on to atm-1: 100 ms + 100 ms. This delay is the latency,
          and the customer waited all of it. In return the answer is final.

  - say: Accept news that is 150 ms old, and ask for the balance
    settings: {tolerance_ms: 150}
  - wait_ms: 700
  - requests: [{name: quick, atm: atm-1, account: "9001", kind: balance}]
  - await: [quick]
  - tell:
      figures: 2
      title: wait = latency − staleness
      text:
        - >-
          The network is no faster, yet this took {quick.waited_ms}. The ATM answered without knowing about the others’
          last 150 ms. That blind spot is the staleness.
        - "Latency must be paid, in waiting or in staleness. An answer on stale news is only provisional: it may turn out wrong."

  - say: Cut atm-3 off, and ask for the last $100 on both sides
    settings: {tolerance_ms: 0}
  - wait_ms: 700
  - faults: {partition: [[atm-3]], links: [{from: "*", to: "*", latency_ms: 100}]}
  - wait_ms: 700
  - requests:
      - {name: here, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 10000}
      - {name: there, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 10000}
  - wait_ms: 1400
  - expect: {here.status: pending, there.status: pending}
  - tell:
      figures: 2
      title: "Consistency first: everyone waits"
      text:
        - >-
          No message from atm-3 can arrive. This is a partition: latency without end. With no staleness allowed,
          the wait has no end either.
        - Two customers are asking for the same $100, and neither has an answer. The bank is never wrong, but it is not available.

  - say: Switch to availability first
    settings: {mode: availability-first}
  - await: [here, there]
  - wait_ms: 700
  - expect: {here.status: approved, there.status: approved}
  - tell:
      figures: 2
      title: "Availability first: $200.00 paid out of $100.00"
      text:
        - >-
          The ATMs stopped waiting, so the endless latency turns into staleness. Neither atm-1 nor atm-3 knew of the other’s
          customer. Each believed that the $100 was still there, and paid. In this mode they do without the RTI.
        - >-
          That is the CAP theorem, for Consistency, Availability and Partition: in a partition, a system can have the first
          or the second, but not both.

  - say: Heal the network
    faults: {links: [{from: "*", to: "*", latency_ms: 100}]}
  - await: [bank]
  - wait_ms: 700
  - expect: {force_posts: 1}
  - tell:
      figures: 2
      title: The bank paid the extra $100 itself
      text:
        - >-
          The ATMs have caught up, and put the two withdrawals in one order. The second should have been declined, but the
          cash is gone. It came from the bank’s own pocket.
        - >-
          So the bank charges it to the account anyway, which is called a force post, and adds a {9001.fees_cents} fee.
          Every ATM now shows {9001.balance_cents}: the customer owes that.

  - say: Try that again, with the Majority switch on
    needs_atms: 3 # The majority of two is both.
    settings: {mode: consistency-first, quorum: true}
  - requests: [{name: refill, atm: atm-1, account: "9001", kind: deposit, amount_cents: 23000}]
  - await: [refill, bank]
  - faults: {partition: [[atm-3]], links: [{from: "*", to: "*", latency_ms: 100}]}
  - wait_ms: 3000
  - requests:
      - {name: larger, atm: atm-1, account: "9001", kind: withdrawal, amount_cents: 10000}
      - {name: smaller, atm: atm-3, account: "9001", kind: withdrawal, amount_cents: 10000}
  - await: [larger]
  - wait_ms: 1400
  - expect: {refill.balance_cents: 10000, larger.status: approved, smaller.status: pending}
  - tell:
      figures: 2
      title: A majority can go on alone
      text:
        - >-
          We filled the account up to $100 again, chose consistency first with the Majority switch on, and made the same cut.
          The ATMs that still hear each other are a majority, and leave atm-3 out. Their customer was paid after
          {larger.waited_ms}, and the other waits.
        - >-
          So the switch buys service on the larger side, with nothing paid twice. CAP still holds, since atm-3 is not
          available. You will find the switch under Cash machines.

  - say: Show it all in symbols
    faults: {links: [{from: "*", to: "*", latency_ms: 100}]}
  - await: [bank]
  - settings: {mode: consistency-first, quorum: false, tolerance_ms: 150}
  - wait_ms: 1400
  - requests: [{name: last, atm: atm-1, account: "9001", kind: balance}]
  - await: [last]
  - freeze: last
  - tell:
      figures: 3
      title: "From CAP to CAL: L for latency"
      text:
        - >-
          The CAL theorem is about Consistency, Availability and Latency. A bar over a letter means “not”: Ā is
          unavailability, the wait, and C̄ is inconsistency, the staleness. 𝓛 is the latency.
        - Ā = 𝓛 − C̄, for the slowest other ATM. CAP is the special case in which 𝓛 is infinite.
