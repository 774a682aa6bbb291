// Chapter 16's form. ncbook.live.order_form does the work, in the worker: nothing is sent anywhere.

import { button, make, note, unloaded } from "./dom.js";
import { Stopped } from "./python.js";

const MOST_BYTES = 10e6;
const FIELDS = {
  rows: "Rows",
  columns: "Columns",
  entry_cost: "Price of an entry",
  column_cost: "Price of a column",
  sigma_e: "Noise on an entry",
  sigma_c: "Noise in a column",
};

function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(new Error(`${file.name} could not be read. Is it a folder, or has it changed?`));
    reader.readAsDataURL(new Blob([file]));
  });
}

export function addForm(section, { python }) {
  const number = (name) => {
    const whole = /^(rows|columns)$/.test(name);
    return make("input", { type: "number", name, step: whole ? 1 : "any", min: Number(whole), required: name in FIELDS });
  };
  const field = (words, input) => make("label", {}, words, input);
  const fields = (...labels) => make("div", { className: "nc-fields" }, ...labels);
  const budget = number("budget");
  const goal = make("select", {},
    make("option", { value: "error" }, "the whole matrix"), make("option", { value: "largest" }, "the 20 largest cells"));
  const chooser = make("input", { type: "file", "aria-label": "A measurements file" });
  const zone = make("div", { className: "nc-drop" },
    make("p", {}, make("strong", {}, "Drop a measurements file here,"), " or choose one."), chooser);
  const inputs = Object.keys(FIELDS).map(number);
  const starter = make("form", {},
    make("p", {}, make("strong", {}, "Or start a record."), " Noise levels are standard deviations."),
    fields(...inputs.map((input) => field(FIELDS[input.name], input))),
    make("button", { className: "nc-button nc-main" }, "Start a record"));
  const status = make("span", { className: "nc-status", role: "status" });
  const stop = Object.assign(button("Stop", () => python.stop(), "nc-stop"), { hidden: true });
  const result = make("div", { className: "nc-result", "aria-live": "polite" });
  const box = make("div", { className: "nc-order-form mathjax_ignore" },
    note("Your data never leave this browser: the fit runs here, and nothing is uploaded or stored. ",
      "The limits are 10 MB and 250,000 cells."),
    fields(field("Budget for all rounds together", budget), field("Aim the readings at", goal)),
    zone, starter, make("div", { className: "nc-bar" }, stop, status), result);
  section.querySelector("p").after(box);

  // A new record is made from the fields as they stand, however it is asked for.
  function fresh() {
    const wrong = [budget, ...inputs].find((input) => input.value === "" || !input.validity.valid);
    if (wrong) throw new Error(`${wrong.parentElement.textContent}: ${wrong.validationMessage || "A new record needs one."}`);
    return { name: "measurements.csv", form: Object.fromEntries(inputs.map((x) => [x.name, x.valueAsNumber])) };
  }

  let latest = null; // gives what the result is about, so that it can be made again
  let turn = 0;
  let pause;
  async function step(source, reveal = false) {
    clearTimeout(pause);
    const mine = ++turn;
    const say = (words) => mine === turn && (status.textContent = words);
    latest = source;
    result.replaceChildren();
    stop.hidden = false;
    const show = (part) => reveal && mine === turn && part.scrollIntoView({ block: "nearest" });
    show(status);
    try {
      const { add } = await import("./output.js").catch(() => Promise.reject(new Error(unloaded("The output"))));
      const request = await source();
      if (!budget.validity.valid) throw new Error("The budget must be a number, and not negative.");
      const form = { ...request.form, goal: goal.value, budget: budget.value === "" ? null : budget.valueAsNumber };
      const receive = (output) => {
        if (mine === turn) add(result, output, null, result);
        say("Working…");
      };
      say("Working…");
      if (mine === turn) result.append(make("p", { className: "nc-yours" }, request.name));
      await python.inTurn(() => mine === turn && python.call({ ...request, form }, receive, say));
      say("");
    } catch (error) {
      say(error instanceof Stopped ? "Stopped." : error.message);
    }
    if (mine === turn) stop.hidden = true;
    show(result.hasChildNodes() ? result : status);
  }

  async function read(files) {
    if (files.length !== 1) throw new Error("Bring one file: a record holds all of its rounds.");
    const [file] = files;
    if (file.size > MOST_BYTES) throw new Error(`${file.name} is past the page's limit of 10 MB. Use this chapter's notebook.`);
    return { name: file.name, file: await base64(file) };
  }
  const open = (files) => {
    const source = read([...files]);
    source.catch(() => {}); // step reports it
    step(() => source, true);
  };

  chooser.onchange = () => {
    if (chooser.files.length) open(chooser.files);
    chooser.value = ""; // so that the same file can be chosen again, once it is filled in
  };
  box.ondragover = box.ondragleave = box.ondrop = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.toggle("nc-over", event.type === "dragover");
    if (event.type === "drop") open(event.dataTransfer.files);
  };
  starter.onsubmit = (event) => {
    event.preventDefault();
    step(fresh, true);
  };
  function revise() {
    result.replaceChildren(); // so that an order for the old settings cannot be downloaded
    turn += 1;
    clearTimeout(pause);
    pause = setTimeout(() => latest && step(latest), 700);
  }
  budget.oninput = goal.oninput = revise;
  starter.oninput = () => latest === fresh && revise();
}
