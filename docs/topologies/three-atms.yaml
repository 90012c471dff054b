# Three ATMs that all hear from each other, with little tolerance for inconsistency.
# latency_ms bounds execution time + network latency + clock error, one way.
nodes:
  - name: oakland
  - name: dallas
  - name: london
links:
  - {from: oakland, to: dallas, latency_ms: 20, tolerance_ms: 10}
  - {from: dallas, to: oakland, latency_ms: 20, tolerance_ms: 10}
  - {from: oakland, to: london, latency_ms: 70, tolerance_ms: 10}
  - {from: london, to: oakland, latency_ms: 72.5, tolerance_ms: 10}
  - {from: dallas, to: london, latency_ms: 55, tolerance_ms: 10}
  - {from: london, to: dallas, latency_ms: 55, tolerance_ms: 10}
