title: Raising the tolerance
setup: >-
  Every link takes 100 ms, and the bank stays consistency-first. Now it raises its tolerance from 0 to 400 ms:
  an ATM may answer without knowing what the others did in the last 400 ms.
question: What happens to the answers?
choices: [They come no sooner, "They come sooner, and are still final", "They come sooner, but may be out of date"]
accounts:
  - {id: "9001", amount_cents: 10000, overdraft_fee_cents: 3000}
steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 100}]}
  - say: Tolerate 0 ms, and ask atm-1 for the balance
    wait_ms: 700
  - requests: [{name: strict, atm: atm-1, account: "9001", kind: balance}]
  - await: [strict]
  - show: {strict: tolerance 0 ms}

  - say: Tolerate 100 ms, and ask atm-1 for the balance
    settings: {tolerance_ms: 100}
  - wait_ms: 700
  - requests: [{name: middling, atm: atm-1, account: "9001", kind: balance}]
  - await: [middling]
  - show: {middling: tolerance 100 ms}

  - say: Tolerate 400 ms, and ask atm-1 for the balance
    settings: {tolerance_ms: 400}
  - wait_ms: 700
  - requests: [{name: lax, atm: atm-1, account: "9001", kind: balance}]
  - await: [lax]
  - show: {lax: tolerance 400 ms}

  - say: Deposit $50.00 at atm-1, and at once ask atm-3 for the balance
    wait_ms: 700
  - requests: [{name: wrote, atm: atm-1, account: "9001", kind: deposit, amount_cents: 5000}]
  - await: [wrote]
  - requests: [{name: read, atm: atm-3, account: "9001", kind: balance}]
  - await: [read]
  - freeze: read
right: C
expect: {strict.waited_ms: 150.., lax.waited_ms: ..75, lax.final: false, read.balance_cents: 10000}
headline: The wait went from {strict.waited_ms} to {lax.waited_ms}.
explanation: >-
  Each millisecond of tolerance is a millisecond that nobody waits, until no wait is left. The price is that answers
  become provisional. Just after atm-1 had said {wrote.balance_cents}, atm-3 still said {read.balance_cents}.
