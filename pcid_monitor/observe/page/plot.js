// Draws a buffer against its sample index, which stays in order across gaps and reset clocks.
const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const AREA = { left: 70, right: 1090, top: 22, bottom: 312 };
const LABEL_WIDTH = 55;

const wrap = (degrees) => ((degrees % 360) + 360) % 360;

export const bearingLabel = (degrees) => `${COMPASS[Math.round(wrap(degrees) / 45) % 8]} ${Math.round(wrap(degrees)) % 360}°`;
export const shiftLabel = (degrees) => `${degrees > 0 ? "+" : ""}${Math.round(degrees)}°`;
export const timeLabel = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");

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

export function drawSeries(svg, series) {
  const { angles_deg: angles, first_index: first, times_ms: times } = series;
  const [low, high] = axisRange(angles);
  const x = (index) => AREA.left + ((index - first) / Math.max(angles.length - 1, 1)) * (AREA.right - AREA.left);
  const y = (degrees) => AREA.bottom - ((degrees - low) / (high - low)) * (AREA.bottom - AREA.top);
  const upright = (index, kind) =>
    shape("line", { class: kind, x1: x(index - 0.5), x2: x(index - 0.5), y1: AREA.top, y2: AREA.bottom });
  const nodes = [];

  const step = high - low > 120 ? 45 : 15;
  for (let degrees = Math.ceil(low / step) * step; degrees <= high; degrees += step) {
    const label = degrees % 45 ? `${wrap(degrees)}°` : bearingLabel(degrees);
    nodes.push(shape("line", { class: "grid", x1: AREA.left, x2: AREA.right, y1: y(degrees), y2: y(degrees) }));
    nodes.push(shape("text", { x: AREA.left - 8, y: y(degrees) + 4, "text-anchor": "end" }, label));
  }
  ["start", "middle", "middle", "middle", "end"].forEach((anchor, quarter) => {
    const place = Math.round((quarter / 4) * (angles.length - 1));
    nodes.push(shape("text", { x: x(first + place), y: AREA.bottom + 20, "text-anchor": anchor }, timeLabel(times[place])));
  });

  const dots = angles.map((angle, place) => `M${x(first + place).toFixed(1)} ${y(low + wrap(angle - low)).toFixed(1)}h0`);
  nodes.push(shape("path", { class: "sample", d: dots.join("") }));
  nodes.push(...series.candidates.map((index) => upright(index, "candidate")));
  let labelled = -Infinity;
  for (const change of series.change_points) {
    const line = upright(change.index, "change");
    line.append(shape("title", {}, `${timeLabel(change.time)}: ${change.before_deg}° to ${change.after_deg}°`));
    nodes.push(line);
    if (x(change.index) - labelled > LABEL_WIDTH) {
      labelled = x(change.index);
      nodes.push(shape("text", { x: labelled, y: AREA.top - 7, "text-anchor": "middle" }, shiftLabel(change.shift_deg)));
    }
  }
  svg.replaceChildren(...nodes);
}
