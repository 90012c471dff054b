// A visit is one customer's place at this ATM, in this tab. It outlives a reload. What is unfinished in it
// also outlives a sign-out or an expired session, so that signing in again leads back to the answer.

// The server follows no more receipts than this.
export const MAX_RECEIPTS = 12;
// The machines in the panel's frames share its storage, and differ in their addresses.
const STORED_AS = `visits ${location.pathname}${location.search}`;

export function newVisit(account = "", opening = "") {
  return {
    account,
    opening, // changes when the bank starts over, and no receipt or request may then carry over
    pane: "menu",
    receipts: [], // ids, newest first
    unseen: [], // the ids of those that move money and whose answer the customer has yet to see
    shown: "", // the id of the receipt on the screen and in the printer
    reprint: false, // whether that receipt was looked up after its answer
    refusal: "", // why the last request was turned away
    unconfirmed: null, // a request that the customer has been warned of, and the warning
    before: "", // where the statement's page starts
    outgoing: null, // a request that the server has not acknowledged
    turnedAway: null, // the last request, if it got no receipt: the same one again takes its key
  };
}

// remember makes room by dropping the oldest receipt that the customer has seen.
export function remember(visit, id, movesMoney) {
  if (movesMoney && !visit.unseen.includes(id)) visit.unseen.push(id);
  visit.receipts = [id, ...visit.receipts.filter((each) => each !== id)];
  if (visit.receipts.length > MAX_RECEIPTS) {
    visit.receipts.splice(visit.receipts.findLastIndex((each) => !visit.unseen.includes(each)), 1);
  }
}

function load() {
  try {
    return JSON.parse(sessionStorage[STORED_AS]);
  } catch {
    return { current: newVisit(), unfinished: {} };
  }
}

const stored = load();

export const loadVisit = () => stored.current;

export function saveVisit(visit) {
  stored.current = visit;
  try {
    sessionStorage[STORED_AS] = JSON.stringify(stored);
  } catch {
    // Without storage the visit lasts until a reload.
  }
}

// switchVisit ends the present visit, and returns the next customer's, with whatever they left unfinished.
export function switchVisit(account = "", opening = "") {
  const { unseen, outgoing, turnedAway, ...ended } = stored.current;
  if (unseen.length > 0 || outgoing || turnedAway) {
    stored.unfinished[ended.opening] = { receipts: [...unseen].reverse(), unseen, outgoing, turnedAway };
  }
  const visit = { ...newVisit(account, opening), ...stored.unfinished[opening] };
  delete stored.unfinished[opening];
  saveVisit(visit);
  return visit;
}
