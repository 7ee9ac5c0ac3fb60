"use strict";
// This script shows the panels that match the controls, and draws each chart when it first comes into view.
// Users' text reaches the page only through textContent, or escaped for Plotly by the Python side.
const DAY = 86400000;
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const forecasts = JSON.parse(byId("forecasts").textContent);
const payload = JSON.parse(byId("payload").textContent);
const PLOT = { displayModeBar: false, responsive: true, showTips: false };
const isoDate = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 10);
const isShown = (element) => !element.closest("[hidden]");

function decoded(item) {
  if (item === null || typeof item !== "object") return item;
  if (Array.isArray(item)) return item.map(decoded);
  if (!("$array" in item)) return Object.fromEntries(Object.entries(item).map(([k, v]) => [k, decoded(v)]));
  const [kind, text] = payload.arrays[item.$array];
  const { buffer } = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  if (kind === "days") return Array.from(new Int32Array(buffer), (days) => isoDate(days * DAY));
  return Array.from(new Float32Array(buffer));
}

function draw(chart) {
  const figure = decoded(payload.items[chart.dataset.figure]);
  chart.sides?.forEach((side, place) => Object.assign(figure.data[place], side));
  // On a touch screen, a drag should scroll the page.
  if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
  Plotly.newPlot(chart, figure.data, figure.layout, PLOT);
  chart.dataset.drawnAt = chart.clientWidth;
}

function drawIfNeeded(chart) {
  if (isShown(chart) && chart.dataset.drawnAt !== String(chart.clientWidth)) draw(chart);
}

const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => drawIfNeeded(entry.target)),
  { rootMargin: "300px" },
);

function percent(fraction, signed) {
  const size = Math.abs(fraction);
  const decimals = size > 0 && size < 5e-5 ? 4 : size > 0 && size < 5e-4 ? 3 : 2;
  return (signed && fraction >= 0 ? "+" : "") + (100 * fraction).toFixed(decimals) + (signed ? " pts" : "%");
}

function formatted(value, unit, signed = false) {
  if (Number.isNaN(value)) return "–";
  return unit === "percent" ? percent(value, signed) : (signed && value >= 0 ? "+" : "") + value.toFixed(2);
}

function remarkOn(series, asked, [first, second]) {
  const remarks = [first, second].flatMap((place, side) =>
    series.dates[place] === asked[side] ? [] : [`${asked[side] || "That day"} has no forecast here, so ${series.dates[place]} is shown.`],
  );
  if (first === second) return [...remarks, "Both sides are the same day."].join(" ");
  if (series.settings[first] !== series.settings[second]) remarks.push("The two days were forecast under different settings.");
  const change = Math.abs(series.rows[0].values[second] - series.rows[0].values[first]);
  const noise = Math.hypot(series.noise[first], series.noise[second]);
  if (noise > 0) remarks.push(`The change in VaR is ${change > noise ? "more than" : "within"} simulation noise.`);
  return remarks.join(" ");
}

function compare(block) {
  const series = (block.series ??= decoded(payload.items[block.dataset.series]));
  const asked = [byId("before").value, byId("after").value];
  const places = asked.map((date) => Math.max(series.dates.findLastIndex((stored) => stored <= date), 0));
  const body = block.querySelector("tbody");
  body.replaceChildren();
  for (const { label, unit, values } of series.rows) {
    const [before, after] = places.map((place) => values[place]);
    const row = body.insertRow();
    [label, formatted(before, unit), formatted(after, unit), formatted(after - before, unit, true)].forEach(
      (text, column) => Object.assign(row.insertCell(), { textContent: text, className: column ? "number" : "" }),
    );
  }
  places.forEach((place, side) => (block.querySelectorAll("th")[side + 1].textContent = series.dates[place]));
  block.querySelector(".remark").textContent = remarkOn(series, asked, places);
  const chart = block.querySelector(".chart");
  const drawn = series.rows.filter((row) => row.drawn);
  chart.sides = places.map((place) => ({ name: series.dates[place], x: drawn.map((row) => row.values[place]) }));
  if (chart.dataset.drawnAt) draw(chart);
  return places.map((place) => series.dates[place]);
}

function showPanels(state) {
  for (const panel of all(".panel")) {
    panel.conditions ??= Object.entries(JSON.parse(panel.dataset.when));
    panel.hidden = !panel.conditions.every(([control, value]) => state[control] === value);
  }
}

function update() {
  const state = { forecast: Number(byId("forecast").value), level: byId("level").value, asset: byId("asset").value };
  showPanels(state);
  const [days] = all(".comparison").filter(isShown).map(compare);
  for (const id of ["before", "after"]) byId(id).parentElement.hidden = !days;
  if (!days) return;
  showPanels({ ...state, days: days.join(" ") });
  const explained = all("#compare .panel").some((panel) => !panel.hidden && panel.conditions.some(([key]) => key === "days"));
  for (const hint of all(".unexplained")) {
    hint.hidden = explained || days[0] >= days[1];
    hint.querySelector("code").textContent = `tailwatch compare --before ${days[0]} --after ${days[1]}`;
  }
}

function offer(select, names, otherwise) {
  const wanted = names.includes(select.value) ? select.value : otherwise;
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === wanted)));
  select.parentElement.hidden = names.length === 0;
}

function chooseForecast() {
  const forecast = forecasts[byId("forecast").value];
  offer(byId("level"), forecast.levels, forecast.level);
  offer(byId("asset"), forecast.assets, forecast.assets[0]);
  ["before", "after"].forEach((id, side) => {
    Object.assign(byId(id), { min: forecast.first_day, max: forecast.last_day });
    if (!byId(id).dataset.chosen) byId(id).value = forecast.compared[side];
  });
  update();
}

function sortBy(header) {
  const numeric = header.matches(".number, .meter");
  const order = header.getAttribute("aria-sort");
  const descending = order ? order === "ascending" : numeric;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");
  const body = header.closest("table").tBodies[0];
  const text = (row) => row.cells[header.cellIndex].textContent;
  const figure = (row) => parseFloat(text(row).replaceAll(",", "")) || 0;
  const rising = numeric ? (a, b) => figure(a) - figure(b) : (a, b) => text(a).localeCompare(text(b));
  body.append(...[...body.rows].sort((a, b) => (descending ? rising(b, a) : rising(a, b))));
}

function setPrinting(printing) {
  document.body.classList.toggle("printing", printing);
  all(".chart").forEach(drawIfNeeded);
}

byId("forecast").addEventListener("change", chooseForecast);
for (const id of ["level", "asset", "before", "after"]) {
  byId(id).addEventListener("change", () => {
    byId(id).dataset.chosen = "yes";
    update();
  });
}
for (const header of all(".sortable th")) {
  Object.assign(header, { tabIndex: 0, title: "Sort by this column" });
  header.addEventListener("click", () => sortBy(header));
  header.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(header));
}
for (const link of all("[data-opens]")) {
  link.addEventListener("click", () => {
    byId("forecast").value = link.dataset.opens;
    chooseForecast();
  });
}
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
chooseForecast();
all(".chart").forEach((chart) => watcher.observe(chart));
