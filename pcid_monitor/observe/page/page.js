// Ids come from sensors, so they only ever enter the page as text nodes and encoded URL parameters.
import { bearingLabel, entryLabel, eventLabel, evidenceLabel, healthLabel, nextEventLabel, shiftLabel, timeLabel } from "./labels.js";
import { DifferencePlot, Plot } from "./plot.js";

const REFRESH_MS = 3000;
const MOST_CHANGES = 10;
const MOST_EVENTS = 20;
const LAG_OF_CATCHING_UP = 5000;
const element = (id) => document.getElementById(id);
const plot = new Plot(element("plot"));
const differences = new DifferencePlot(element("differences"));

function node(name, ...content) {
  const made = document.createElement(name);
  made.append(...content);
  return made;
}

function link({ sensor, channel }) {
  return Object.assign(node("a", sensor), { href: "#" + new URLSearchParams({ sensor, channel }) });
}

const unlessNull = (value, label) => (value === null ? "" : label(value));

// The key that sorts by it, its heading, and its cell's content.
const COLUMNS = [
  ["sensor", "Sensor", (series) => [link(series), ` ${series.channel}`]],
  ["direction", "Latest", (series) => [bearingLabel(series.latest_deg)]],
  ["published", "Published", (series) => [unlessNull(series.published_deg, bearingLabel)]],
  ["offset", "Offset", (series) => [unlessNull(series.offset_deg, shiftLabel), unlessNull(series.detectable_deg, (least) => node("small", ` sees ${least}°`))]],
  ["health", "Health", (series) => [healthLabel(series)]],
  ["last_seen", "Sample time", (series) => [timeLabel(series.last_seen)]],
  ["last_heard", "Arrived", (series) => [timeLabel(series.last_heard)]],
  ["last_change", "Last change", (series) => [unlessNull(series.last_change, (one) => `${shiftLabel(one.shift_deg)} at ${timeLabel(one.time)}`)]],
];

async function fetchJson(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

// Only when the data has changed, and then keeping the keyboard's place.
const shown = new Map();
function fill(id, items, render) {
  const text = JSON.stringify(items);
  if (shown.get(id) === text) return;
  shown.set(id, text);
  const focused = element(id).contains(document.activeElement) && document.activeElement.href;
  element(id).replaceChildren(...items.map(render));
  [...element(id).querySelectorAll("a")].find((one) => one.href === focused)?.focus();
}

function row(series) {
  const cells = COLUMNS.map(([key, heading, content]) => {
    const cell = node("td", ...content(series).filter(Boolean));
    cell.dataset.label = heading;
    cell.classList.toggle("trouble", key === "health" && series.health.length > 0);
    return cell;
  });
  return node("tr", ...cells);
}

function eventItem(event) {
  const whose = event.sensor === undefined ? [] : [link(event), ` ${event.channel}: `];
  return node("li", `${timeLabel(event.time)} · `, ...whose, eventLabel(event), node("small", evidenceLabel(event)));
}

const listQuery = () => String(new URLSearchParams({ search: element("search").value, sort: element("sort").value }));

async function showList() {
  const query = listQuery();
  const list = await fetchJson("api/series?" + query);
  if (query !== listQuery()) return;
  fill("rows", list.series, row);
  const part = list.series.length < list.total ? `first ${list.series.length} of ` : "";
  element("count").textContent = `${part}${list.total} series on this instance`;
}

async function showEvents() {
  fill("events", (await fetchJson("api/events")).events.filter((one) => one.type === "change_point").slice(0, MOST_EVENTS), eventItem);
}

function entryItem(entry) {
  const reach = entry.ignored ? `now ignoring ${entry.ignored} of ${entry.series} series here` : `names ${entry.series} series here`;
  return node("li", entryLabel(entry), node("small", reach));
}

async function showInstance() {
  const { lag, rejected, last_rejection: reason, parked, faults, maintenance } = await fetchJson("api/instance");
  const counts = [`lag ${lag.toLocaleString("en")} messages`, `${rejected.toLocaleString("en")} rejected${rejected ? `, last for ${reason}` : ""}`];
  element("flow").textContent = [...counts, ...(parked ? [`${parked} series parked`] : [])].join(" · ");
  element("flow").classList.toggle("trouble", parked > 0);
  fill("faults", faults.slice(0, MOST_EVENTS), eventItem);
  element("log").hidden = !maintenance.length;
  fill("maintenance", maintenance, entryItem);
  return lag >= LAG_OF_CATCHING_UP ? "catching up" : "running";
}

async function showDetail() {
  const hash = location.hash;
  const wanted = new URLSearchParams(hash.slice(1));
  element("detail").hidden = !wanted.has("sensor");
  if (!wanted.has("sensor")) return;
  const url = "api/series/detail?" + wanted;
  element("title").textContent = `${wanted.get("sensor")} · ${wanted.get("channel") ?? "angle"}`;
  element("json").href = url;
  let series = null;
  let note;
  try {
    series = await fetchJson(url);
    const group = series.group ? [`in the group ${series.group.name}`] : [];
    const sight = series.detectable_deg ? [`a rotation of ${series.detectable_deg}° would show`] : [];
    note = [`${series.angles_deg.length} samples shown, of ${series.samples} read`, healthLabel(series), ...group, ...sight].join("; ") + ".";
  } catch (error) {
    note = error.message;
  }
  if (hash !== location.hash) return;
  element("note").textContent = note;
  element("note").classList.toggle("trouble", !series || series.health.length > 0);
  element("next").textContent = series ? nextEventLabel(series) : "";
  element("group").hidden = !series?.differences;
  plot.show(series);
  differences.show(series);
  fill("changes", (series?.change_points ?? []).slice(-MOST_CHANGES).reverse(), eventItem);
}

async function refresh() {
  let state = "the daemon does not answer";
  try {
    const ready = (await (await fetch("readyz")).text()).trim();
    const [progress] = await Promise.all([showInstance(), showList(), showDetail(), showEvents()]);
    state = ready === "ok" ? progress : ready;
  } catch (error) {
    console.info(error);
  }
  element("state").textContent = state;
  element("state").classList.toggle("trouble", state !== "running");
}

function sortBy(value) {
  element("sort").value = value;
  COLUMNS.forEach(([key], place) => {
    element("columns").cells[place].ariaSort = value === key ? "ascending" : value === `-${key}` ? "descending" : null;
  });
}

for (const [key, heading] of COLUMNS) {
  const button = node("button", heading);
  button.addEventListener("click", () => {
    sortBy(element("sort").value === key ? `-${key}` : key);
    refresh();
  });
  element("columns").append(node("th", button));
  element("sort").append(new Option(`${heading} ▲`, key), new Option(`${heading} ▼`, `-${key}`));
}
sortBy("health");
element("sort").addEventListener("change", (event) => {
  sortBy(event.target.value);
  refresh();
});

for (const [id, factor, shift] of [["zoom-in", 0.5], ["zoom-out", 2], ["earlier", 1, -0.5], ["later", 1, 0.5]]) {
  element(id).addEventListener("click", () => plot.adjust(factor, shift));
}
element("zoom-all").addEventListener("click", () => plot.showAll());

let typing;
element("search").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(refresh, 200);
});
addEventListener("hashchange", () => showDetail().then(() => scrollTo(0, 0)));

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resume) => setTimeout(resume, REFRESH_MS));
}
