// The bank in its worker, as the pages reach it. cmd/site/worker is the other end.

// startBank calls on[kind](message) for the worker's news: progress, ready, fatal, reached and stepped.
export function startBank(size, on) {
  const worker = new Worker("worker.js");
  const calls = new Map();
  let lastID = 0;
  let bankMs = 0;

  worker.onerror = ({ message }) => on.fatal({ text: message ?? "worker.js could not be loaded" });
  worker.onmessage = ({ data }) => {
    bankMs = data.bankMs;
    const call = calls.get(data.id);
    if (data.kind === "text") call.ontext(data.text);
    else if (data.kind === "done") finish(call, data);
    else on[data.kind](data);
  };
  worker.postMessage(size);

  function finish(call, result) {
    calls.delete(result.id);
    if (result.error) call.reject(new TypeError(result.error));
    else call.resolve(result);
  }

  // begin starts a call, which goes on until its promise "done" is settled.
  function begin(kind, fields, ontext) {
    const id = ++lastID;
    const done = new Promise((resolve, reject) => calls.set(id, { resolve, reject, ontext }));
    worker.postMessage({ kind, id, ...fields });
    return {
      done,
      send: (text) => worker.postMessage({ kind: "send", id, text }),
      end: () => worker.postMessage({ kind: "end", id }),
    };
  }

  return {
    // now is the bank's clock, in milliseconds, as of its latest message.
    now: () => bankMs,
    fetch: (request) => begin("fetch", request),
    dial: (url, ontext) => begin("dial", { url }, ontext),
    openRecording: (body) => begin("openRecording", { body }).done,
    pace: (speed, step = "") => worker.postMessage({ kind: "pace", id: 0, speed, step }),
  };
}
