// The waiting timer. The server says how long it has been, and this counts on between its messages.

const TICK_MS = 100;
// On the static site the bank has a clock of its own, which can be slowed or stopped.
const clock = window.bankClock ?? performance;

let running = null;
let start, ticker;

// runTimer counts in element, or stops if there is none.
export function runTimer(element) {
  clearInterval(ticker);
  if (!element) return;
  // A message is always a little late, so the earliest start is the best, and the count never steps back.
  const reported = clock.now() - Number(element.dataset.waitedMs);
  start = element === running ? Math.min(start, reported) : reported;
  running = element;
  ticker = setInterval(tick, TICK_MS);
  tick();
}

function tick() {
  const seconds = (clock.now() - start) / 1000;
  const padded = String(Math.floor(seconds % 60)).padStart(2, "0");
  running.firstElementChild.textContent = seconds < 60 ? `${seconds.toFixed(1)} s` : `${Math.floor(seconds / 60)}:${padded}`;
}
