// Draws the explorer. Every error and plan is looked up in a table that
// ncbook/site/explorer.py computes and puts on the page.
(() => {
  "use strict";

  const numbers = JSON.parse(document.getElementById("explorer-numbers").textContent);
  const [m, n] = numbers.shape;
  const names = Object.keys(numbers.controls);
  const labels = {
    budget: "Budget <i>B</i>",
    price: "Price of a column <i>p<sub>c</sub></i>",
    columnNoise: "Column noise variance <i>σ<sub>c</sub></i>²",
    entryNoise: "Entry noise variance <i>σ<sub>e</sub></i>²",
  };
  const part = (name) => document.getElementById(`explorer-${name}`);
  const stop = (name) => numbers.controls[name].stops[part(name).value];
  const state = () => numbers.states[names.map((name) => part(name).value).join("-")];
  const count = (k, noun) => `${k} ${noun}${k === 1 ? "" : "s"}`;
  const ratio = (error) => error.toPrecision(3);

  const slider = (name, label, min, max, value) => `
    <div class="control">
      <label for="explorer-${name}">${label}</label>
      <span class="value" id="explorer-${name}-value" aria-hidden="true"></span>
      <input type="range" id="explorer-${name}" min="${min}" max="${max}" value="${value}"
             autocomplete="off">
    </div>`;
  const setting = (name) => {
    const { stops, start } = numbers.controls[name];
    return slider(name, labels[name], 0, stops.length - 1, start);
  };
  // The marks are named below the plot: inside it, some curve would cross any label.
  const key = (shape, words) =>
    `<span><svg viewBox="0 0 20 20" aria-hidden="true">${shape}</svg>${words}</span>`;

  document.getElementById("explorer").innerHTML = `
    <div class="controls">${names.map(setting).join("")}</div>
    <div class="pictures">
      <div class="curve">
        <svg id="explorer-curve" role="img" height="300"></svg>
        <div class="legend">
          ${key('<circle class="planned" cx="10" cy="10" r="4"/>', "the plan")}
          ${key('<circle class="chosen" cx="10" cy="10" r="7"/>', "your choice")}
          ${key('<line class="mean" x2="20" y1="10" y2="10"/>', "the best constant")}
        </div>
      </div>
      <div class="matrix">
        <svg id="explorer-matrix" role="img" viewBox="0 0 ${n} ${m}"
             shape-rendering="crispEdges"></svg>
        <div id="explorer-key"></div>
      </div>
    </div>
    <div class="controls">
      ${slider("d", "Try another number of columns <i>d</i>", 1, 1, 1)}
      <button type="button" id="explorer-back">Back to the plan</button>
    </div>
    <div aria-live="polite">
      <p id="explorer-plan"></p>
      <p id="explorer-runs"></p>
      <p id="explorer-caution" class="caution"></p>
      <p id="explorer-choice"></p>
    </div>`;

  // One logarithmic axis serves every setting, so that the curve is seen to move.
  const everyError = Object.values(numbers.states).flatMap(({ errors }) => errors);
  const lowest = Math.log(Math.min(...everyError) / 1.3);
  const highest = Math.log(Math.max(...everyError) * 1.1);

  function drawCurve({ d: planned, errors }, d) {
    const svg = part("curve");
    const [left, right, top, bottom] = [50, svg.clientWidth - 12, 8, 260];
    const x = (k) => left + ((right - left) * k) / errors.length;
    const y = (e) => bottom - ((bottom - top) * (Math.log(e) - lowest)) / (highest - lowest);
    const text = (px, py, anchor, words) =>
      `<text x="${px}" y="${py}" text-anchor="${anchor}">${words}</text>`;
    const level = (kind, e) =>
      `<line class="${kind}" x1="${left}" x2="${right}" y1="${y(e)}" y2="${y(e)}"/>`;
    const dot = (kind, k, radius) =>
      `<circle class="${kind}" cx="${x(k)}" cy="${y(errors[k - 1])}" r="${radius}"/>`;

    const shapes = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100]
      .filter((e) => y(e) >= top && y(e) <= bottom)
      .map((e) => level("grid", e) + text(left - 6, y(e) + 4, "end", e));
    const step = [1, 2, 5, 10, 20, 50, 100].find((k) => x(k) - left >= 36);
    for (let k = 0; k <= errors.length; k += step) {
      shapes.push(text(x(k), bottom + 16, "middle", k));
    }
    const points = errors.map((e, k) => `${x(k + 1)},${y(e)}`).join(" ");
    shapes.push(
      text((left + right) / 2, bottom + 35, "middle", "number of columns d"),
      `<g transform="rotate(-90)">
        ${text(-(top + bottom) / 2, 12, "middle", "predicted error ratio")}</g>`,
      level("mean", numbers.meanError),
      `<polyline class="line" points="${points}"/>`,
      dot("planned", planned, 4),
      dot("chosen", d, 8),
    );
    svg.innerHTML = shapes.join("");
    svg.setAttribute("aria-label", `Predicted error against d, lowest at d = ${planned}.`);
  }

  function drawMatrix(d, s) {
    const columns = [...new Set(numbers.columnDraws.slice(0, d))];
    const rows = [...new Set(numbers.rowDraws.slice(0, s))];
    const unseen = Math.round(100 * (1 - columns.length / n) * (1 - rows.length / m));
    part("matrix").innerHTML = [
      `<rect class="unseen" width="${n}" height="${m}"/>`,
      ...columns.map((j) => `<rect class="noisy" x="${j}" width="1" height="${m}"/>`),
      ...rows.map((i) => `<rect class="precise" y="${i}" width="${n}" height="1"/>`),
    ].join("");
    part("matrix").setAttribute("aria-label", `The matrix, with ${unseen}% never seen.`);
    part("key").innerHTML = `
      <span class="swatch noisy"></span>${count(d, "column")}, ${columns.length} distinct<br>
      <span class="swatch precise"></span>${count(s, "row")}, ${rows.length} distinct<br>
      ${unseen}% never seen`;
  }

  function draw() {
    const now = state();
    const d = Number(part("d").value);
    const split = (k) => {
      const share = Math.round((100 * k * stop("price")) / stop("budget"));
      return `${count(k, "column")} (${share}% of the budget) and
        ${count(now.rows[k - 1], "row")}, for a predicted error ratio of ${ratio(now.errors[k - 1])}`;
    };
    for (const name of names) {
      part(`${name}-value`).textContent = stop(name);
      part(name).setAttribute("aria-valuetext", stop(name));
    }
    part("d-value").textContent = d;
    part("plan").innerHTML = `<strong>The plan:</strong> ${split(now.d)}.`;
    const excess = Math.round(100 * (now.errors[d - 1] / now.errors[now.d - 1] - 1));
    part("choice").innerHTML = `<strong>Your choice:</strong> ${split(d)}, ${excess}% more.`;
    part("choice").hidden = d === now.d;
    const [mean, margin] = now.measured;
    const places = Math.max(0, 1 - Math.floor(Math.log10(margin)));
    part("runs").innerHTML = `<strong>Measured:</strong> ${numbers.runs} runs of the plan
      averaged ${mean.toFixed(places)} ± ${margin.toFixed(places)}.`;
    const miss = Math.round(100 * (mean / now.errors[now.d - 1] - 1));
    part("caution").textContent = `The prediction is rough here: the runs came out
      ${Math.abs(miss)}% ${miss > 0 ? "above" : "below"} it.`;
    part("caution").hidden = !now.rough;
    drawCurve(now, d);
    drawMatrix(d, now.rows[d - 1]);
  }

  function followPlan() {
    part("d").max = state().errors.length;
    part("d").value = state().d;
    draw();
  }

  for (const name of names) part(name).addEventListener("input", followPlan);
  part("back").addEventListener("click", followPlan);
  part("d").addEventListener("input", draw);
  followPlan();
  new ResizeObserver(() => drawCurve(state(), Number(part("d").value))).observe(
    part("curve").parentElement,
  );
})();
