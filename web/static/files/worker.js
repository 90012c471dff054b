// Loads the bank's program and runs it, on a clock that only the program itself moves.
importScripts("wasm_exec.js");

const NS_PER_SECOND = 1e9;
const startSecond = Math.floor(Date.now() / 1000);
let passedNs = 1; // the runtime takes 0 for no time at all

// host is what the program sees of this script.
self.host = {
  post: (kind, fields) => postMessage({ kind, bankMs: passedNs / 1e6, ...fields }),
  passTime(ns, onidle) {
    passedNs += ns;
    queueMicrotask(onidle);
  },
};

// The Go runtime imports its clocks. With these, all of package time is simulated, in code that knows nothing of it.
function simulateTime(go) {
  const putInt64 = (address, value) => {
    go.mem.setUint32(address, value % 2 ** 32, true);
    go.mem.setUint32(address + 4, Math.floor(value / 2 ** 32), true);
  };
  Object.assign(go.importObject.gojs, {
    "runtime.nanotime1": (sp) => putInt64((sp >>> 0) + 8, passedNs),
    "runtime.walltime"(sp) {
      putInt64((sp >>> 0) + 8, startSecond + Math.floor(passedNs / NS_PER_SECOND));
      go.mem.setInt32((sp >>> 0) + 16, passedNs % NS_PER_SECOND, true);
    },
    // No timer needs a wake-up, since time passes only while the runtime is awake.
    "runtime.scheduleTimeoutEvent": (sp) => go.mem.setInt32((sp >>> 0) + 16, 0, true),
    "runtime.clearTimeoutEvent"() {},
  });
}

// The program is a gzip file under a plain name, so that no server has to compress it, and none unpacks it.
async function download(name) {
  const response = await fetch(name);
  if (!response.ok) throw new Error(`the server answered ${response.status} for ${name}`);
  let bytes = 0;
  const counter = new TransformStream({
    transform(chunk, next) {
      host.post("progress", { bytes: (bytes += chunk.length) });
      next.enqueue(chunk);
    },
  });
  const program = response.body.pipeThrough(counter).pipeThrough(new DecompressionStream("gzip"));
  return new Response(program, { headers: { "Content-Type": "application/wasm" } });
}

async function run({ atms, rtis }) {
  if (!self.WebAssembly || !self.DecompressionStream) {
    throw new Error("it needs a browser from 2023 or later, with WebAssembly switched on");
  }
  Object.assign(host, { atms, rtis });
  const go = new Go();
  simulateTime(go);
  const { instance } = await WebAssembly.instantiateStreaming(download("bank.wasm.bin"), go.importObject);
  await go.run(instance);
  throw new Error("its program has ended, perhaps for lack of memory. Reload the page for a new bank");
}

onmessage = ({ data }) => run(data).catch((error) => host.post("fatal", { text: error.message }));
