// A visit is one customer's place at this ATM, in this tab. It outlives a reload, and also an
// expired session, so that signing in again leads back to the answer.

// The server follows no more receipts than this.
const MAX_RECEIPTS = 12;
// The machines in the panel's frames share its storage, and differ in their paths.
const STORED_AS = `visit ${location.pathname}`;

export function newVisit(account, issuer = "") {
  return {
    account,
    issuer, // changes when the bank starts over, and no receipt or request may then carry over
    pane: "menu",
    receipts: [], // ids, newest first
    shown: "", // the id of the receipt on the screen and in the printer
    reprint: false, // whether that receipt was looked up after its answer
    refusal: "", // why the last request was turned away
    unconfirmed: null, // a request that would draw a fee, and the warning of it
    before: "", // where the statement's page starts
    outgoing: null, // a request that the server has not acknowledged
  };
}

export function remember(visit, id) {
  visit.receipts = [id, ...visit.receipts.filter((each) => each !== id)].slice(0, MAX_RECEIPTS);
}

export function loadVisit() {
  try {
    return { ...newVisit(""), ...JSON.parse(sessionStorage[STORED_AS]) };
  } catch {
    return newVisit("");
  }
}

export function saveVisit(visit) {
  try {
    sessionStorage[STORED_AS] = JSON.stringify(visit);
  } catch {
    // Without storage the visit lasts until a reload.
  }
}
