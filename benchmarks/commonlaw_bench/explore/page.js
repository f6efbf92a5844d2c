// Draws what the engine computed. Coordinates run from 0 to data.span on both axes.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const [time, playButton] = ["time", "play"].map((id) => document.getElementById(id));
const horizon = data.moments.at(-1);
const SIDES = ["unaided", "policy"];
const WIDTH = 400;
const MARGIN = { left: 54, right: 12, top: 10, bottom: 40 };
const FRAME_MS = 140;
let timer = null;

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  parent.append(node);
}

// Clears an <svg>, draws its axes, and returns what is needed to draw on them.
function chart(svg, height, [across, up]) {
  const x = (value) => MARGIN.left + ((WIDTH - MARGIN.left - MARGIN.right) * value) / data.span;
  const y = (value) => height - MARGIN.bottom - ((height - MARGIN.top - MARGIN.bottom) * value) / data.span;
  const points = (xs, ys) => xs.map((value, k) => `${x(value)},${y(ys[k])}`).join(" ");
  const line = (xs, ys, kind) => add(svg, "polyline", { points: points(xs, ys), class: kind });
  const centred = { "text-anchor": "middle" };
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  for (const [value, text] of across.ticks) {
    line([value, value], [0, data.span], "grid");
    add(svg, "text", { x: x(value), y: y(0) + 16, ...centred }, text);
  }
  for (const [value, text] of up.ticks) {
    line([0, data.span], [value, value], "grid");
    add(svg, "text", { x: x(0) - 6, y: y(value) + 4, "text-anchor": "end" }, text);
  }
  add(svg, "text", { x: x(data.span / 2), y: height - 6, ...centred }, across.label);
  add(svg, "text", { transform: `translate(11 ${y(data.span / 2)}) rotate(-90)`, ...centred }, up.label);
  return { x, y, points, line };
}

function drawFilm(figure, film) {
  const svg = figure.querySelector("svg");
  const { x, y, points, line } = chart(svg, 290, film.axes);
  const now = data.moments[time.value];
  const frame = film.frames[time.value];
  const xs = frame.true.map((_, k) => (k * data.span) / (frame.true.length - 1));
  const backwards = (values) => [...values].reverse();
  add(svg, "polygon", { points: points([...xs, ...backwards(xs)], [...frame.true, ...backwards(frame.learned)]) });
  for (const [number, across, up] of film.rulings.filter(([number]) => number <= now)) {
    const weight = film.weights[Math.round(((now - number) / horizon) * (film.weights.length - 1))];
    add(svg, "circle", { cx: x(across), cy: y(up), r: 3.2, opacity: 0.1 + 0.75 * weight });
  }
  line(xs, frame.learned, "learned");
  line(xs, frame.true, "true");
  figure.querySelector(".count").textContent = `${frame.heard.toLocaleString("en")} heard`;
}

const peakUnderLabel = (xs, ys) => Math.max(...ys.filter((_, k) => xs[k] >= Math.min(0.6 * data.span, xs.at(-1))));

function drawCurves(name, scenarios, labels) {
  const svg = document.getElementById(name);
  const { x, y, line } = chart(svg, 210, data.axes[name]);
  const now = (data.span * data.moments[time.value]) / horizon;
  const ends = scenarios.map((scenario) => peakUnderLabel(...scenario.curves[name]));
  line([now, now], [0, data.span], "now");
  scenarios.forEach((scenario, side) => line(...scenario.curves[name], SIDES[side]));
  // Each label goes above its line, or above both if there is no room between them.
  const higher = ends[1] >= ends[0] ? 1 : 0;
  const heights = ends.map((end) => y(end) - 7);
  if (heights[1 - higher] - heights[higher] < 22) {
    heights[1 - higher] = heights[higher];
    heights[higher] -= 14;
  }
  heights.forEach((height, side) => {
    add(svg, "text", { x: x(data.span) - 4, y: height, "text-anchor": "end", class: SIDES[side] }, labels[side]);
  });
}

function showFigures(scenarios) {
  for (const cell of all("[data-figure]")) cell.textContent = scenarios[cell.dataset.side][cell.dataset.figure];
  all("#groups tbody tr").forEach((row, group) => {
    all("td", row).forEach((cell, side) => (cell.textContent = scenarios[side].groups[group]));
  });
}

function showMeanings(chosen) {
  for (const input of chosen) {
    const fieldset = input.closest("fieldset");
    fieldset.disabled = fieldset.name === "subsidy_budget" && Number(chosen[0].value) !== data.aid;
    fieldset.querySelector(".note").textContent = fieldset.disabled ? "This policy pays no aid." : input.dataset.meaning;
  }
}

function show() {
  const chosen = all("#controls :checked");
  const [unaided, aided, sentence] = data.pairs[chosen.map((input) => input.value).join("")];
  const scenarios = [data.scenarios[unaided], data.scenarios[aided]];
  const policy = chosen[0].nextElementSibling.textContent;
  const answer = document.getElementById("sentence");
  const moment = `case ${data.moments[time.value].toLocaleString("en")}`;
  if (answer.textContent !== sentence) answer.textContent = sentence; // A screen reader says it at each change.
  for (const node of all(".policy-name")) node.textContent = policy;
  document.getElementById("case").textContent = moment;
  time.setAttribute("aria-valuetext", moment);
  showMeanings(chosen);
  showFigures(scenarios);
  all("#film figure").forEach((figure, side) => drawFilm(figure, scenarios[side].film));
  for (const name of ["error", "heard"]) drawCurves(name, scenarios, ["No policy", policy]);
}

function pause() {
  clearInterval(timer);
  timer = null;
  playButton.textContent = "Play";
}

function play() {
  if (time.value === time.max) time.value = 0;
  playButton.textContent = "Pause";
  timer = setInterval(() => {
    time.stepUp();
    show();
    if (time.value === time.max) pause();
  }, FRAME_MS);
  show();
}

playButton.addEventListener("click", () => (timer ? pause() : play()));
time.addEventListener("input", pause);
document.addEventListener("input", show);
window.addEventListener("pageshow", show);
