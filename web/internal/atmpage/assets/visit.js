// A visit is one customer's place at this ATM, in this tab. It outlives a reload, and also an
// expired session, so that signing in again leads back to the answer.

// The server follows no more receipts than this.
const MAX_RECEIPTS = 12;

export function newVisit(account) {
  return {
    account,
    pane: "menu",
    receipts: [], // ids, newest first
    shown: "", // the id of the receipt on the screen and in the printer
    copy: false, // whether that receipt was looked up after its answer
    refusal: "", // why the last request was turned away
    before: "", // where the statement's page starts
    outgoing: null, // a request that the server has not acknowledged
  };
}

export function remember(visit, id) {
  visit.receipts = [id, ...visit.receipts.filter((each) => each !== id)].slice(0, MAX_RECEIPTS);
}

export function loadVisit() {
  try {
    return { ...newVisit(""), ...JSON.parse(sessionStorage.visit) };
  } catch {
    return newVisit("");
  }
}

export function saveVisit(visit) {
  try {
    sessionStorage.visit = JSON.stringify(visit);
  } catch {
    // Without storage the visit lasts until a reload.
  }
}
