// Draws a buffer against time, at the size that it has on the screen.
import { bearingLabel, eventLabel, shiftLabel, timeLabel, wrap } from "./labels.js";

const MARGIN = { left: 62, right: 8, top: 8, bottom: 38 };
const TICK_WIDTH = 85;
const CHANGE_WIDTH = 35;
const GAP_INTERVALS = 10;
const SHORTEST_VIEW_MS = 100;
const TICK_STEPS_MS = [1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, ...[1, 2, 7, 14, 28, 91, 364].map((days) => days * 86400)]
  .map((seconds) => seconds * 1000);

// The axis is cut in the widest gap between the angles, so a series that crosses north stays whole.
function axisRange(angles) {
  const sorted = [...angles].sort((a, b) => a - b);
  let low = sorted[0];
  let gap = sorted[0] + 360 - sorted.at(-1);
  for (let i = 1; i < sorted.length; i++) {
    if (sorted[i] - sorted[i - 1] > gap) [low, gap] = [sorted[i], sorted[i] - sorted[i - 1]];
  }
  const padding = Math.min(gap / 2, 15);
  return [low - padding, low + 360 - gap + padding];
}

function shape(name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return node;
}

export class Plot {
  #svg;
  #series = null;
  #zoom = null; // Null shows everything, and follows new samples.
  #drag = null;

  constructor(svg) {
    this.#svg = svg;
    const place = (event) => event.clientX - svg.getBoundingClientRect().left;
    svg.addEventListener("pointerdown", (event) => {
      this.#drag = [place(event), place(event)];
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("pointermove", (event) => {
      if (!this.#drag) return;
      this.#drag[1] = place(event);
      this.#draw();
    });
    svg.addEventListener("pointerup", () => this.#endDrag());
    svg.addEventListener("pointercancel", () => this.#endDrag(false));
    new ResizeObserver(() => this.#draw()).observe(svg);
  }

  show(series) {
    if (series?.sensor !== this.#series?.sensor || series?.channel !== this.#series?.channel) this.#zoom = null;
    this.#series = series;
    this.#draw();
  }

  // Scales the view by `factor` about its middle, or its end while all is shown, and moves it by `shift` widths.
  adjust(factor, shift = 0) {
    if (!this.#series) return;
    const [start, end] = this.#view();
    const width = (end - start) * factor;
    const from = (this.#zoom ? (start + end - width) / 2 : end - width) + shift * width;
    this.#setView(from, from + width);
  }

  showAll() {
    this.#zoom = null;
    this.#draw();
  }

  // A silent sensor's axis runs on to the present.
  #extent() {
    const { times_ms: times, silent_seconds: silent } = this.#series;
    const [first, last] = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
    return [first, Math.max(last + 1000 * silent, first + 1000)];
  }

  #view() {
    return this.#zoom ?? this.#extent();
  }

  #setView(from, to) {
    const [first, last] = this.#extent();
    const width = Math.max(to - from, SHORTEST_VIEW_MS);
    const start = Math.min(Math.max(from, first), last - width);
    this.#zoom = width >= last - first ? null : [start, start + width];
    this.#draw();
  }

  #endDrag(isMeant = true) {
    const drag = this.#drag?.sort((a, b) => a - b);
    this.#drag = null;
    if (!isMeant || !drag || drag[1] - drag[0] < 8 || !this.#series) return this.#draw();
    const [[start, end], { left, right }] = [this.#view(), areaOf(this.#svg)];
    this.#setView(...drag.map((pixel) => start + ((pixel - left) / (right - left)) * (end - start)));
  }

  #draw() {
    const [series, area] = [this.#series, areaOf(this.#svg)];
    if (!series?.times_ms.length || area.right <= area.left) return this.#svg.replaceChildren();
    const [start, end] = this.#view();
    const published = [...series.change_points.map((change) => change.after_deg), series.published_deg ?? []].flat();
    const [low, high] = axisRange([...series.angles_deg, ...published, ...series.segments.map((one) => one.mean_deg)]);
    const frame = {
      ...area,
      x: (time) => area.left + ((Math.min(Math.max(time, start), end) - start) / (end - start)) * (area.right - area.left),
      y: (degrees) => area.bottom - (wrap(degrees - low) / (high - low)) * (area.bottom - area.top),
      shows: (time) => time >= start && time <= end,
    };
    const nodes = [...axes(frame, start, end, low, high), ...outages(frame, series), ...readings(frame, series)];
    if (this.#drag) nodes.push(band(frame, "selection", Math.min(...this.#drag), Math.max(...this.#drag)));
    this.#svg.replaceChildren(...nodes);
  }
}

const band = (frame, kind, from, to) =>
  shape("rect", { class: kind, x: from, width: to - from, y: frame.top, height: frame.bottom - frame.top });

// A member's difference from its neighbours, with a line where its open fault began.
export class DifferencePlot {
  #svg;
  #series = null;

  constructor(svg) {
    this.#svg = svg;
    new ResizeObserver(() => this.show(this.#series)).observe(svg);
  }

  show(series) {
    this.#series = series;
    const area = areaOf(this.#svg);
    if (!series?.differences || area.right <= area.left) return this.#svg.replaceChildren();
    const { times_ms: times, degrees } = series.differences;
    const [start, end] = [Math.min(...times), Math.max(...times, times[0] + 1000)];
    const [low, high] = [Math.min(...degrees, 0) - 10, Math.max(...degrees, 0) + 10];
    const frame = {
      ...area,
      x: (time) => area.left + ((time - start) / (end - start)) * (area.right - area.left),
      y: (turn) => area.bottom - ((turn - low) / (high - low)) * (area.bottom - area.top),
    };
    const dots = times.map((time, place) => `M${frame.x(time).toFixed(1)} ${frame.y(degrees[place]).toFixed(1)}h0`);
    const nodes = [...axes(frame, start, end, low, high, shiftLabel), shape("path", { class: "sample", d: dots.join("") })];
    const since = Date.parse(series.group?.since);
    if (since >= start) nodes.push(shape("line", { class: "change", x1: frame.x(since), x2: frame.x(since), y1: area.top, y2: area.bottom }));
    this.#svg.replaceChildren(...nodes);
  }
}

function areaOf(svg) {
  const { width, height } = svg.getBoundingClientRect();
  return { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
}

const compassLabel = (degrees) => (degrees % 45 ? `${wrap(degrees)}°` : bearingLabel(degrees));

function* axes(frame, start, end, low, high, labelOf = compassLabel) {
  const step = [15, 45, 90].find((one) => (one * (frame.bottom - frame.top)) / (high - low) >= 24) ?? 90;
  for (let degrees = Math.ceil(low / step) * step; degrees < high; degrees += step) {
    const [y, label] = [frame.y(degrees), labelOf(degrees)];
    yield shape("line", { class: "grid", x1: frame.left, x2: frame.right, y1: y, y2: y });
    yield shape("text", { x: frame.left - 6, y: y + 4, "text-anchor": "end" }, label);
  }
  const least = ((end - start) * TICK_WIDTH) / (frame.right - frame.left);
  const tick = TICK_STEPS_MS.find((one) => one >= least) ?? least;
  for (let time = Math.ceil(start / tick) * tick; time <= end; time += tick) {
    const [x, [day, clock]] = [frame.x(time), timeLabel(time).split(" ")];
    const anchor = { x, class: "tick", "text-anchor": "middle" };
    yield shape("line", { class: "grid", x1: x, x2: x, y1: frame.top, y2: frame.bottom + 4 });
    if (x + TICK_WIDTH / 2 > frame.right + MARGIN.right) continue; // Its label would be cut off.
    yield shape("text", { ...anchor, y: frame.bottom + 18 }, day);
    if (tick < 86400e3) yield shape("text", { ...anchor, y: frame.bottom + 32 }, clock);
  }
}

function* outages(frame, { times_ms: times, interval_seconds: interval, silent_seconds: silent }) {
  const spans = times.slice(1).map((time, place) => [times[place], time]).filter(([from, to]) => to - from > GAP_INTERVALS * 1000 * interval);
  if (silent) spans.push([times.at(-1), times.at(-1) + 1000 * silent]);
  for (const [from, to] of interval ? spans : []) yield band(frame, "outage", frame.x(from), frame.x(to));
}

function* readings(frame, series) {
  const { times_ms: times, angles_deg: angles, change_points: changes } = series;
  const dots = times.map((time, place) => (frame.shows(time) ? `M${frame.x(time).toFixed(1)} ${frame.y(angles[place]).toFixed(1)}h0` : ""));
  yield shape("path", { class: "sample", d: dots.join("") });
  const upright = (time, kind, top) =>
    shape("line", { class: kind, x1: frame.x(time), x2: frame.x(time), y1: top, y2: frame.bottom });
  for (const time of series.candidates.map((index) => times[index - series.first_index]).filter(frame.shows)) {
    yield upright(time, "candidate", frame.bottom - 6);
  }
  for (const { start_time: from, end_time: to, mean_deg: mean, samples, final } of series.segments) {
    const [x1, x2, y] = [frame.x(Date.parse(from)), frame.x(Date.parse(to)), frame.y(mean)];
    const line = shape("line", { class: final ? "segment" : "segment open", x1, x2, y1: y, y2: y });
    line.append(shape("title", {}, `${bearingLabel(mean)} over ${samples} samples`));
    yield line;
  }
  const levels = changes.map((change) => [Date.parse(change.time), change.after_deg]);
  if (!changes.length && series.published_deg !== null) levels.push([times[0], series.published_deg]);
  const ends = [...levels.slice(1).map(([time]) => time), times.at(-1)];
  const steps = levels.map(([time, degrees], place) => `M${frame.x(time)} ${frame.y(degrees)}H${frame.x(ends[place])}`);
  yield shape("path", { class: "published", d: steps.join("") });
  const shown = changes.filter((one) => frame.shows(Date.parse(one.time)));
  const isCrowded = shown.length * CHANGE_WIDTH > frame.right - frame.left; // Full lines would hide the samples.
  for (const change of shown) {
    const line = upright(Date.parse(change.time), "change", isCrowded ? frame.bottom - 16 : frame.top);
    line.append(shape("title", {}, `${timeLabel(change.time)}: ${eventLabel(change)}`));
    yield line;
  }
}
