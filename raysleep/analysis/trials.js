// Sorting and filtering the table of trials, and parallel coordinates that filter it too.
// All data is read from the table itself, and all text is written as text.
"use strict";

const table = document.getElementById("trials");
const chart = document.getElementById("coordinates");
const controls = document.getElementById("controls");
const [TOP, BOTTOM, HEIGHT, LEFT, RIGHT, WIDTH] = [100, 340, 360, 20, 880, 960];

const rows = [...table.tBodies[0].rows].map((element) => ({
  element,
  values: [...element.cells].map((cell) => JSON.parse(cell.dataset.value)),
}));
const headings = [...table.tHead.rows[0].cells];
const groupIndex = headings.findIndex((heading) => "group" in heading.dataset);
let [members, scores, axes] = [rows, null, []];

function compare(one, other) {
  if (typeof one === "number" && typeof other === "number") return one - other;
  return String(one).localeCompare(String(other));
}

function describeColumn(heading, index) {
  const present = members.map((row) => row.values[index]).filter((value) => value !== null);
  const levels = [...new Set(present)].sort(compare);
  const isNumeric = levels.every((value) => typeof value === "number");
  let place = (value) => levels.indexOf(value);
  if (isNumeric) place = "log" in heading.dataset && levels[0] > 0 ? Math.log : Number;
  const [low, high] = [place(levels[0]), place(levels.at(-1))];
  // From 0 at the lowest value to 1 at the highest.
  const share = (value) => (high === low ? 0.5 : (place(value) - low) / (high - low));
  const name = heading.textContent.trim();
  const isShared = present.length === members.length;
  return { heading, index, name, levels, isNumeric, share, isShared };
}

function heightOf(axis, value) {
  return value === null ? BOTTOM + 20 : BOTTOM - axis.share(value) * (BOTTOM - TOP);
}

function draw(tag, attributes, text = "") {
  const element = document.createElementNS(chart.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return chart.appendChild(element);
}

function shorten(value) {
  const text = typeof value === "number" ? String(Number(value.toPrecision(3))) : String(value);
  return text.length > 20 ? `${text.slice(0, 19)}…` : text;
}

// Shows the chosen option's trials with its own settings, or all trials with those that they share.
function chooseGroup() {
  const chosen = controls.elements.group?.value;
  members = rows.filter((row) => !chosen || String(row.values[groupIndex]) === chosen);
  const columns = headings.map(describeColumn);
  const settings = columns.filter((column) => "axis" in column.heading.dataset);
  for (const { heading, index, isShared } of settings) {
    heading.hidden = groupIndex >= 0 && !isShared;
    for (const row of rows) row.element.cells[index].hidden = heading.hidden;
  }
  scores = columns.find((column) => column.name === "score");
  axes = [...settings.filter((column) => !column.heading.hidden && column.levels.length > 1), scores];
  drawChart();
  update();
}

function drawChart() {
  chart.replaceChildren();
  chart.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT + 10}`);
  axes.forEach((axis, place) => {
    axis.x = LEFT + (place * (RIGHT - LEFT)) / Math.max(1, axes.length - 1);
  });
  for (const row of [...members].reverse()) {  // The best are drawn last, and so lie on top.
    const points = axes.map((axis) => `${axis.x},${heightOf(axis, row.values[axis.index])}`);
    const score = row.values[scores.index];
    const merit = score === null ? 0 : scores.share(score);
    const stroke = `hsl(${205 + 20 * merit} 80% ${72 - 50 * merit}%)`;
    row.line = draw("polyline", { points: points.join(" "), stroke });
  }
  axes.forEach(drawAxis);
}

function drawAxis(axis) {
  const { x, levels } = axis;
  draw("line", { x1: x, x2: x, y1: TOP, y2: BOTTOM });
  const turned = { x, y: TOP - 16, class: "title", transform: `rotate(-35 ${x} ${TOP - 16})` };
  draw("text", turned, shorten(axis.name));
  const ticks = axis.isNumeric && levels.length > 5 ? [levels[0], levels.at(-1)] : levels;
  for (const value of ticks.slice(0, 20)) {
    draw("text", { x: x + 5, y: heightOf(axis, value) + 4 }, shorten(value));
  }
  axis.brush = draw("rect", { class: "brush", x: x - 8, width: 16, height: 0 });
  const box = { x: x - 14, y: TOP - 10, width: 28, height: BOTTOM - TOP + 20 };
  listenForBrushing(axis, draw("rect", { class: "handle", "data-name": axis.name, ...box }));
}

function listenForBrushing(axis, handle) {
  const heightAt = (event) =>
    new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse()).y;
  let start = null;
  handle.onpointerdown = (event) => {
    handle.setPointerCapture(event.pointerId);
    start = heightAt(event);
    axis.range = null;
    update();
  };
  handle.onpointermove = (event) => {
    if (start === null || Math.abs(heightAt(event) - start) < 3) return;
    axis.range = [start, heightAt(event)].sort(compare);
    update();
  };
  handle.onpointerup = handle.onpointercancel = () => (start = null);
}

function isShown(row) {
  if (!members.includes(row)) return false;
  const cells = [...row.element.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
  const words = controls.elements.words.value.toLowerCase().split(" ");
  if (!words.every((word) => cells.includes(word))) return false;
  if (controls.elements.full.checked && !("full" in row.element.dataset)) return false;
  return axes.every((axis) => {
    const height = heightOf(axis, row.values[axis.index]);
    return !axis.range || (axis.range[0] <= height && height <= axis.range[1]);
  });
}

function update() {
  for (const row of rows) {
    row.element.hidden = !isShown(row);
    row.line?.classList.toggle("faded", row.element.hidden);
  }
  for (const axis of axes) {
    const [from, to] = axis.range ?? [0, 0];
    axis.brush.setAttribute("y", from);
    axis.brush.setAttribute("height", to - from);
  }
  const shown = rows.filter((row) => !row.element.hidden).length;
  document.getElementById("count").textContent = `${shown} of ${rows.length} trials`;
}

function sortBy(column) {
  const rising = column.heading.ariaSort === "descending";
  for (const heading of headings) heading.ariaSort = null;
  column.heading.ariaSort = rising ? "ascending" : "descending";
  const sorted = [...rows].sort((one, other) => {
    const [a, b] = [one.values[column.index], other.values[column.index]];
    if (a === null || b === null) return (a === null) - (b === null);  // Empty cells go last.
    return rising ? compare(a, b) : compare(b, a);
  });
  table.tBodies[0].append(...sorted.map((row) => row.element));
}

headings.forEach((heading, index) => (heading.onclick = () => sortBy({ heading, index })));
if (controls.elements.group) {
  const names = new Set(rows.map((row) => String(row.values[groupIndex])));
  for (const name of [...names].sort()) controls.elements.group.add(new Option(name));
  controls.elements.group.onchange = chooseGroup;
}
for (const row of rows) {
  row.element.onpointerenter = () => row.line.classList.add("pointed");
  row.element.onpointerleave = () => row.line.classList.remove("pointed");
}
controls.oninput = update;
controls.onsubmit = (event) => event.preventDefault();
controls.onreset = () => setTimeout(chooseGroup); // The fields are cleared after this event.
document.getElementById("explorer").hidden = false;
chooseGroup();
