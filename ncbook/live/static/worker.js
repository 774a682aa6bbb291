// Starts Pyodide with NumPy and the library, and hands each request to ncbook.live.

import { rewinding } from "./rewind.js";

const MOST_MEMORY = 2 ** 30; // past this Python gets a MemoryError, before a phone ends the tab
const grow = WebAssembly.Memory.prototype.grow;
WebAssembly.Memory.prototype.grow = function (pages) {
  if (this.buffer.byteLength + pages * 2 ** 16 > MOST_MEMORY) throw new RangeError("too much memory");
  return grow.call(this, pages);
};

const lastLine = (error) => String(error?.message ?? error).trim().split("\n").pop().replace(/\.$/, "");
const megabytes = (size) => (size / 1e6).toFixed(0);
const network = fetch;

async function load(url, counted = () => {}) {
  const name = url.split("/").pop();
  const response = await network(url).catch(() => null);
  if (!response?.ok) throw new Error(`${name} ${response ? `is missing (${response.status})` : "did not arrive"}`);
  const parts = [];
  for (let reader = response.body.getReader(), part; (part = (await reader.read()).value); ) {
    parts.push(part);
    counted(part.length);
  }
  return new Blob(parts);
}

async function start({ runtime, cells }) {
  const own = (name) => new URL(name, import.meta.url).href;
  const total = Number(await (await load(own("size.json"))).text());
  let arrived = 0;
  const counted = (size) => {
    arrived += size;
    const fetching = `Fetching Python: ${megabytes(arrived)} of ${megabytes(total)} MB`;
    postMessage({ progress: arrived < total ? fetching : "Starting Python…" });
  };
  const archives = [`${runtime}numpy.zip`, own("library.zip")];
  const urls = [`${runtime}pyodide.asm.wasm`, `${runtime}python_stdlib.zip`, ...archives];
  const files = new Map(urls.map((url) => [url, load(url, counted)]));

  // Pyodide hangs if a file fails, so it gets them from us, and we watch them. That also
  // spares the host from knowing WebAssembly's type.
  const headers = { "Content-Type": "application/wasm" };
  self.fetch = async (url) => new Response(await (files.get(String(url)) ?? load(String(url))), { headers });
  const instantiate = WebAssembly.instantiateStreaming;
  WebAssembly.instantiateStreaming = (...parts) =>
    instantiate(...parts).catch((error) => postMessage({ failed: lastLine(error) }));

  const boot = async () => {
    const [{ loadPyodide }, engine] = await Promise.all(
      ["pyodide.js", "pyodide.asm.js"].map((name) => import(runtime + name)));
    return loadPyodide({ indexURL: runtime, createPyodideModule: engine.default, jsglobals: {} });
  };
  const [pyodide] = await Promise.all([boot(), ...files.values()]);
  postMessage({ progress: "Starting NumPy…" });
  const extractDir = pyodide.runPython("import site; site.getsitepackages()[0]");
  for (const url of archives) {
    pyodide.unpackArchive(await (await files.get(url)).arrayBuffer(), "zip", { extractDir });
  }
  files.clear();
  self.fetch = () => Promise.reject(new Error("Python has no network in the page"));
  // Every compiled module is loaded now, as rewind.js requires.
  const serve = pyodide.runPython("import numpy.fft, numpy.random; from ncbook.live.kernel import listener; listener");
  const answer = serve(JSON.stringify(cells), (output) => postMessage({ output }), "/tmp");
  return rewinding((request) => JSON.parse(answer(JSON.stringify(request))), pyodide._module, cells);
}

let listener;
onmessage = async ({ data }) => {
  if (data.runtime) {
    listener = start(data).then(
      (ready) => (postMessage({ ready: true }), ready),
      (error) => postMessage({ failed: lastLine(error) }));
    return;
  }
  const answer = await listener;
  if (!answer) return;
  try {
    answer(data);
    postMessage({ done: true });
  } catch (error) {
    postMessage({ crashed: lastLine(error).slice(0, 200) });
  }
};
