// Python, in a worker that starts when it is first needed. It does one job at a time.

const PATIENCE = 60_000; // milliseconds of a start with no sign of life
const GRACE = 3000; // milliseconds in which a step of a stream may end by itself, after Stop

export class Stopped extends Error {}

export class Python {
  #worker = null;
  #job = null;
  #queue = Promise.resolve();
  #stops = 0;
  #waiting = 0; // turns
  #wanted;
  #timer;

  constructor(chapter) {
    this.chapter = chapter;
  }

  // Runs `task` after those before it, unless Stop comes first. It alone may use `call`.
  inTurn(task) {
    const stops = this.#stops;
    this.#waiting += 1;
    const turn = this.#queue.then(() => {
      this.#waiting -= 1;
      this.#wanted = () => stops === this.#stops;
      return this.#wanted() ? task() : Promise.reject(new Stopped());
    });
    this.#queue = turn.catch(() => {});
    return turn;
  }

  get awaited() {
    return this.#waiting > 0;
  }

  // `receive` gets each output, and `progress` a sentence while Python starts.
  call(request, receive, progress) {
    return new Promise((resolve, reject) => {
      if (!this.#wanted()) return reject(new Stopped());
      this.#job = { request, receive, progress, resolve, reject };
      if (!this.#worker) this.#start();
      this.#worker?.postMessage(request);
    });
  }

  // A static host cannot send the headers that an interrupt needs, so the worker is ended,
  // unless it is in a stream and soon returns from its step.
  stop(reason = new Stopped()) {
    clearTimeout(this.#timer);
    this.#stops += 1;
    if (!(this.#job?.request.advance && reason instanceof Stopped)) return this.#end(reason);
    this.#job.progress("Stopping…");
    this.#timer = setTimeout(() => this.#end(reason), GRACE);
  }

  #end(reason) {
    if (this.#job) {
      this.#worker?.terminate();
      this.#worker = null;
    }
    this.#job?.reject(reason);
    this.#job = null;
  }

  #fail(cause) {
    this.#worker?.terminate();
    this.#worker = null;
    this.stop(new Error(`Python could not start: ${cause}. Your edits are still here. Try again, ` +
      "or reload the page. It needs a recent browser, with WebAssembly and some free memory."));
  }

  #wait(words) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fail("nothing has happened for a minute"), PATIENCE);
    this.#job?.progress(words);
  }

  #start() {
    this.#wait("Fetching Python…");
    try {
      this.#worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    } catch (error) {
      return this.#fail(error.message);
    }
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#fail(event.message || "its script did not load");
    };
    this.#worker.onmessage = ({ data }) => {
      if (data.progress) this.#wait(data.progress);
      else if (data.failed) this.#fail(data.failed);
      else if (data.ready) clearTimeout(this.#timer);
      else if (data.output) this.#job?.receive(JSON.parse(data.output));
      else if (data.crashed) this.stop(new Error(`Python has crashed (${data.crashed}). Run again to restart it.`));
      else if (data.done) {
        clearTimeout(this.#timer);
        this.#job?.resolve();
        this.#job = null;
      }
    };
    this.#worker.postMessage({ runtime: new URL(this.chapter.runtime, location).href, cells: this.chapter.cells });
  }
}
