title: Predict the wait
setup: >-
  The bank is consistency-first, and tolerates no staleness. Its ATMs are in Virginia, London and Tokyo, and its RTI is
  in Virginia. A round trip takes 76 ms from Virginia to London, 152 ms from Virginia to Tokyo, and 209 ms from London
  to Tokyo. A message takes half of that.
question: How long does a customer in London wait for a withdrawal? Give your prediction as predicted_wait_ms.
places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo, rti: Virginia}
steps:
  - requests: [{atm: atm-2, account: "1001", kind: withdrawal, amount_cents: 2000}]
may_set: [predicted_wait_ms]
targets: {prediction_error_ms: 10}
