// A student's phone: it gets a card, frames an ATM with that card in it, and votes.
//
// It polls, since a class's sockets would count against the operator's.

const POLL_MS = 1500;
// Opening a card waits for a final answer, behind the rest of the class.
const CARD_MS = 120000;
const REPLY_MS = 8000;

const element = (id) => document.getElementById(id);
const code = new URLSearchParams(location.search).get("code") ?? "";

// The card, the chosen ATM and the latest vote outlast the tab, so that scanning again takes no second card.
let saved = {};
try {
  saved = JSON.parse(localStorage.student);
} catch {
  // This is the first visit, or there is no storage.
}

function save(changes) {
  Object.assign(saved, changes);
  try {
    localStorage.student = JSON.stringify(saved);
  } catch {
    // The card then lasts until a reload.
  }
}

async function ask(path, body, timeoutMs = REPLY_MS) {
  const response = await fetch(`/api/v1/class${path}`, {
    ...(body && { method: "POST", body: JSON.stringify(body) }),
    signal: AbortSignal.timeout(timeoutMs),
  });
  const reply = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw { status: response.status, text: `${reply.detail[0].toUpperCase()}${reply.detail.slice(1)}.` };
  return reply;
}

// tell covers the machine with a message, or with "" uncovers it.
function tell(text) {
  element("status").hidden = text === "";
  if (element("status-text").textContent !== text) element("status-text").textContent = text;
}

let room, frame;

function showATMs() {
  const list = element("atms");
  const key = JSON.stringify(room.atms);
  if (list.dataset.key !== key) {
    list.dataset.key = key;
    list.replaceChildren(...room.atms.map(({ name, url, up }) => {
      const label = Object.assign(document.createElement("label"), { className: up ? "" : "down" });
      label.append(Object.assign(document.createElement("input"), { type: "radio", name: "atm", value: url }), name);
      return label;
    }));
  }
  list.hidden = false;
  const atm = room.atms.find(({ url }) => url === saved.url) ?? room.atms[0];
  for (const input of list.elements) input.checked = input.value === atm.url;

  // The card goes in the fragment, which no server sees.
  const { account, pin } = saved.card;
  const source = `${atm.url}/embedded#${new URLSearchParams({ account, pin })}`;
  if (frame?.src !== source) {
    frame?.remove();
    frame = null;
  }
  // A frame that is loaded while its ATM is down would keep the browser's error page.
  if (!frame && atm.up) {
    frame = Object.assign(document.createElement("iframe"), { src: source, title: `The cash machine ${atm.name}` });
    document.querySelector("main").append(frame);
  }
  element("card").textContent = `Card ${account} · PIN ${pin}`;
  tell(atm.up ? "" : `${atm.name} is down. Wait for it, or walk to another ATM.`);
}

let drawn; // the state of the question on the screen

// choiceButton has the letter that the choice has on the projector.
function choiceButton(text, value) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "btn", value });
  button.append(Object.assign(document.createElement("b"), { textContent: String.fromCharCode("A".charCodeAt(0) + value) }), text);
  return button;
}

function showQuestion() {
  const { question } = room;
  element("show-question").hidden = !question;
  if (!question) return void (element("question").hidden = true);
  const { number, setup, text, choices, open, right } = question;
  const mine = saved.vote?.question === number ? saved.vote.choice : undefined;
  const state = JSON.stringify([number, open, right, mine]);
  if (drawn === state) return;
  drawn = state;

  if (element("choices").dataset.number !== String(number)) {
    element("choices").dataset.number = number;
    element("question-text").textContent = text;
    element("question-setup").textContent = setup;
    element("choices").replaceChildren(...choices.map(choiceButton));
  }
  for (const [i, button] of [...element("choices").children].entries()) {
    button.disabled = !open;
    button.setAttribute("aria-pressed", i === mine);
    button.classList.toggle("right", i === right);
  }
  element("show-question").textContent = open ? "Vote" : "Result";
  element("vote-status").textContent = voteWords(open, right, mine);
  // A question interrupts once to be asked, and once more, if it was answered, to be settled.
  if (mine === undefined ? open : right !== undefined) openQuestion();
}

function voteWords(open, right, mine) {
  if (open) return mine === undefined ? "Choose one." : "Your vote is in. You can change it until the voting closes.";
  if (right === undefined) return "The voting is over. Watch the bank.";
  if (mine === undefined) return "You did not vote on this one.";
  return mine === right ? "As you predicted." : "Not as you predicted.";
}

function openQuestion() {
  element("question").hidden = false;
  element("question-text").focus();
}

async function vote(choice) {
  const { account, pin } = saved.card;
  const cast = { question: room.question.number, choice };
  try {
    await ask("/votes", { account, pin, ...cast });
    save({ vote: cast });
    showQuestion();
  } catch (error) {
    element("vote-status").textContent = error.text ?? "Your vote did not arrive. Please try again.";
  }
}

async function poll() {
  try {
    room = await ask(`?${new URLSearchParams({ code })}`);
    if (saved.card?.bank !== room.bank) {
      const card = await ask("/cards", { code }, CARD_MS);
      save({ card, url: card.url });
    }
    showATMs();
    showQuestion();
  } catch (error) {
    if (error.status === 403 || error.status === 404) return tell(error.text);
    // The ATM does not need the panel, so a machine that is showing stays.
    if (error.status || !frame) tell(`${error.text ?? "The teacher's machine does not answer."} Trying again…`);
  }
  setTimeout(poll, POLL_MS * (0.75 + Math.random() / 2));
}

element("atms").addEventListener("change", ({ target }) => {
  save({ url: target.value });
  element("question").hidden = true;
  showATMs();
});
element("choices").addEventListener("click", ({ target }) => target.matches("button") && vote(Number(target.value)));
element("show-question").addEventListener("click", openQuestion);
element("hide-question").addEventListener("click", () => (element("question").hidden = true));
poll();
