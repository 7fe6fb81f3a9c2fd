// Ids come from sensors, so they only ever enter the page as text nodes and encoded URL parameters.
import { bearingLabel, drawSeries, shiftLabel, timeLabel } from "./plot.js";

const REFRESH_MS = 3000;
const element = (id) => document.getElementById(id);

async function fetchJson(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

function row(series) {
  const link = document.createElement("a");
  link.href = "#" + new URLSearchParams({ sensor: series.sensor, channel: series.channel });
  link.textContent = series.sensor;
  const change = series.last_change;
  const line = document.createElement("tr");
  for (const content of [
    link,
    series.channel,
    bearingLabel(series.direction_deg),
    timeLabel(series.last_seen),
    series.health.join(", ") || "ok",
    change ? `${shiftLabel(change.shift_deg)} at ${timeLabel(change.time)}` : "none",
  ]) {
    line.insertCell().append(content);
  }
  line.cells[4].classList.toggle("trouble", series.health.length > 0);
  return line;
}

let shownList = "";

async function showList() {
  const search = element("search").value;
  const list = await fetchJson("api/series?" + new URLSearchParams({ search }));
  const text = JSON.stringify(list);
  if (search !== element("search").value || text === shownList) return;
  shownList = text;
  const focused = document.activeElement.href;
  element("rows").replaceChildren(...list.series.map(row));
  [...element("rows").querySelectorAll("a")].find((link) => link.href === focused)?.focus();
  const part = list.series.length < list.total ? `first ${list.series.length} of ` : "";
  element("count").textContent = `${part}${list.total} series on this instance`;
}

async function showDetail() {
  const hash = location.hash;
  const wanted = new URLSearchParams(hash.slice(1));
  element("detail").hidden = !wanted.has("sensor");
  if (!wanted.has("sensor")) return;
  const url = "api/series/detail?" + wanted;
  element("title").textContent = `${wanted.get("sensor")} · ${wanted.get("channel") ?? "angle"}`;
  element("json").href = url;
  try {
    const series = await fetchJson(url);
    if (hash !== location.hash) return;
    element("note").textContent = `The last ${series.angles_deg.length} of ${series.samples} samples.`;
    drawSeries(element("plot"), series);
  } catch (error) {
    element("note").textContent = error.message;
    element("plot").replaceChildren();
  }
}

async function refresh() {
  let state = "the daemon does not answer";
  try {
    const ready = (await (await fetch("readyz")).text()).trim();
    await Promise.all([showList(), showDetail()]);
    state = ready === "ok" ? "running" : ready;
  } catch (error) {
    console.info(error);
  }
  element("state").textContent = state;
  element("state").classList.toggle("trouble", state !== "running");
}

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
