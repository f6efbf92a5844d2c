// Draws what the engine computed. Each axis comes with its ends and ticks, in the units of what is drawn on it.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const [time, playButton] = ["time", "play"].map((id) => document.getElementById(id));
const SIDES = ["unaided", "policy"];
const FRAME_MS = 140;
const ROOM_FOR_A_MARK = 22;
const counted = (number) => number.toLocaleString("en");
const backwards = (values) => [...values].reverse();
let timer = null;
let moments = []; // The number of cases decided at each frame of the film on show.

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  parent.append(node);
  return node;
}

// Shrinks a label that is longer than the room for it.
function fit(label, room) {
  const share = room / label.getComputedTextLength();
  if (share < 1) label.style.fontSize = `${share * parseFloat(getComputedStyle(label).fontSize)}px`;
}

// Of labels in a row, removes each that would touch the last one kept.
function thin(labels) {
  let kept = null;
  for (const label of labels) {
    const box = label.getBBox();
    const isApart = !kept || box.x > kept.x + kept.width + 3 || box.y + box.height < kept.y + 2;
    if (isApart) kept = box;
    else label.remove();
  }
}

// From an axis to pixels. What is off the scale goes to its edge.
function scale({ ends: [low, high] }, from, to) {
  return (value) => from + (to - from) * Math.min(Math.max((value - low) / (high - low), 0), 1);
}

// Clears an <svg>, draws its axes, and returns what is needed to draw on them. The style sheet gives it its size.
function chart(svg, [across, up], headroom = 8) {
  const { width, height } = svg.getBoundingClientRect();
  const isNarrow = width < 240;
  const x = scale(across, isNarrow ? 40 : 58, width - 10);
  const y = scale(up, height - (isNarrow ? 30 : 40), headroom);
  const points = (xs, ys) => xs.map((value, k) => `${x(value)},${y(ys[k])}`).join(" ");
  const line = (xs, ys, kind) => add(svg, "polyline", { points: points(xs, ys), class: kind });
  const band = (xs, one, other) => add(svg, "polygon", { points: points([...xs, ...backwards(xs)], [...one, ...backwards(other)]) });
  const centred = { "text-anchor": "middle" };
  const [left, right] = across.ends.map(x);
  const [bottom, top] = up.ends.map(y);
  // A centred label that stays within the picture.
  const label = (value, height, text, kind) => {
    const node = add(svg, "text", { y: height, ...centred, class: kind }, text);
    const half = node.getComputedTextLength() / 2;
    node.setAttribute("x", Math.min(Math.max(x(value), left + half), width - half));
  };
  // Its label goes in the headroom, where nothing else is drawn.
  const mark = (value, text) => {
    line([value, value], up.ends, "mark");
    label(value, top - 6, text, "mark");
  };
  svg.replaceChildren();
  for (const [value] of across.ticks) line([value, value], up.ends, "grid");
  for (const [value] of up.ticks) line(across.ends, [value, value], "grid");
  thin(across.ticks.map(([value, text]) => add(svg, "text", { x: x(value), y: bottom + 14, ...centred }, text)));
  thin(up.ticks.map(([value, text]) => add(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, text)));
  fit(add(svg, "text", { x: isNarrow ? width / 2 : (left + right) / 2, y: height - 3, ...centred }, across.label), width - 6);
  fit(add(svg, "text", { transform: `translate(9 ${(top + bottom) / 2}) rotate(-90)`, ...centred }, up.label), bottom);
  return { x, y, line, band, label, mark, radius: isNarrow ? 2.2 : 3.2 };
}

function drawFilm(figure, film, axes) {
  const svg = figure.querySelector("svg");
  const { x, y, line, band, radius } = chart(svg, axes);
  const now = moments[time.value];
  const frame = Object.assign({}, ...film.frames.slice(0, Number(time.value) + 1)); // Each holds only what changed.
  const [first, last] = film.across;
  const xs = frame.true.map((_, k) => first + (k * (last - first)) / (frame.true.length - 1));
  const soFar = (dots) => dots.filter(([number]) => number <= now);
  band(xs, frame.true, frame.learned);
  for (const [number, across, up] of soFar(film.rulings)) {
    const weight = film.weights[Math.round(((now - number) / moments.at(-1)) * (film.weights.length - 1))];
    add(svg, "circle", { cx: x(across), cy: y(up), r: radius, opacity: 0.1 + 0.7 * weight, class: "ruling" });
  }
  line(xs, frame.learned, "learned");
  for (const [, across, up] of soFar(film.settlements)) {
    add(svg, "circle", { cx: x(across), cy: y(up), r: 0.8 * radius, class: "settled" });
  }
  line(xs, frame.true, "true");
  figure.querySelector(".count").textContent = `${counted(frame.heard)} heard, ${counted(now - frame.heard)} settled`;
  figure.querySelector(".lost").textContent = now === moments.at(-1) ? `${film.lost} lost in all` : "\u00a0";
}

const peakUnderLabel = (xs, ys) => Math.max(...ys.filter((_, k) => xs[k] >= 0.6 * xs.at(-1)));

function drawCurves(name, scenarios, axes, labels) {
  const svg = document.getElementById(name);
  const { x, y, line, mark } = chart(svg, axes, ROOM_FOR_A_MARK);
  const now = moments[time.value];
  const ends = scenarios.map((scenario) => peakUnderLabel(...scenario.curves[name]));
  line([now, now], axes[1].ends, "now");
  if (scenarios[1].budgetEnds) mark(scenarios[1].budgetEnds, "the budget runs out");
  scenarios.forEach((scenario, side) => line(...scenario.curves[name], SIDES[side]));
  // Each label goes above its line, or above both if there is no room between them.
  const higher = ends[1] >= ends[0] ? 1 : 0;
  const heights = ends.map((end) => y(end) - 7);
  if (heights[1 - higher] - heights[higher] < 22) {
    heights[1 - higher] = heights[higher];
    heights[higher] -= 14;
  }
  const intoHeadroom = Math.max(y(Infinity) + 10 - Math.min(...heights), 0);
  heights.forEach((height, side) => {
    add(svg, "text", { x: x(Infinity) - 4, y: height + intoHeadroom, "text-anchor": "end", class: SIDES[side] }, labels[side]);
  });
}

function drawSavings({ axes, curve: [costs, saved, lows, highs], breakEven, own }) {
  const svg = document.getElementById("savings");
  const { x, y, line, band, label, mark } = chart(svg, axes, ROOM_FOR_A_MARK);
  line(axes[0].ends, [0, 0], "zero");
  band(costs, lows, highs);
  line(costs, saved, "policy");
  costs.forEach((cost, k) => add(svg, "circle", { cx: x(cost), cy: y(saved[k]), r: 2.8, class: "policy" }));
  if (breakEven !== null) mark(breakEven, "break-even");
  if (own === null) return;
  const [across, up] = own.at;
  const hasRoomBelow = y(up) + 22 < y(-Infinity);
  add(svg, "circle", { cx: x(across), cy: y(up), r: 5, class: "own" });
  label(across, y(up) + (hasRoomBelow ? 20 : -11), own.label, "own");
}

// The film stays at the same share of its length.
function changeFilm(next) {
  const share = moments.length > 1 ? time.value / time.max : 1;
  moments = next;
  time.max = moments.length - 1;
  time.value = Math.round(share * time.max);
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
    fieldset.disabled = fieldset.name === "subsidy_budget" && !data.aid[chosen[0].value];
    fieldset.querySelector(".note").textContent = fieldset.disabled ? "This policy pays no aid." : input.dataset.meaning;
  }
}

function show() {
  const chosen = all("#controls :checked");
  const { texts, axes, ...pair } = data.pairs[chosen.map((input) => input.value).join("")];
  const scenarios = pair.scenarios.map((k) => data.scenarios[k]);
  if (moments !== data.moments[pair.horizon]) changeFilm(data.moments[pair.horizon]);
  const policy = chosen[0].nextElementSibling.textContent;
  const moment = `case ${counted(moments[time.value])}`;
  for (const [id, text] of Object.entries(texts)) {
    const node = document.getElementById(id);
    if (node.textContent !== text) node.textContent = text; // A screen reader says it at each change.
  }
  for (const node of all(".policy-name")) node.textContent = policy;
  document.getElementById("case").textContent = moment;
  time.setAttribute("aria-valuetext", moment);
  showMeanings(chosen);
  showFigures(scenarios);
  all("#film figure").forEach((figure, side) => drawFilm(figure, scenarios[1].films[side], axes.film));
  for (const name of ["error", "heard"]) drawCurves(name, scenarios, axes[name], ["No policy", policy]);
  if (data.savings) drawSavings(data.savings);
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

// On a narrow screen the film stays on top, and a browser does not count what lies under it as hidden.
function keepClearOfFilm({ target }) {
  const film = document.getElementById("film");
  if (getComputedStyle(film).position !== "sticky" || !target.closest("#controls")) return;
  const hidden = film.getBoundingClientRect().bottom + 8 - target.closest("fieldset").getBoundingClientRect().top;
  if (hidden > 0 && target.matches(":focus-visible")) window.scrollBy(0, -hidden);
}

document.addEventListener("focusin", (event) => requestAnimationFrame(() => keepClearOfFilm(event)));
playButton.addEventListener("click", () => (timer ? pause() : play()));
time.addEventListener("input", pause);
document.addEventListener("input", show);
window.addEventListener("pageshow", show);
window.addEventListener("resize", show);
