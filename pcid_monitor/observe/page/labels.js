const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

export const wrap = (degrees) => ((degrees % 360) + 360) % 360;
export const bearingLabel = (degrees) => `${COMPASS[Math.round(wrap(degrees) / 45) % 8]} ${Math.round(wrap(degrees)) % 360}°`;
export const shiftLabel = (degrees) => `${degrees >= 0.5 ? "+" : ""}${Math.round(degrees)}°`;
export const timeLabel = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");

export function durationLabel(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([one]) => seconds >= 2 * one) ?? [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

export function eventLabel(event) {
  if (event.shift_deg !== undefined) {
    return `${shiftLabel(event.shift_deg)}, from ${bearingLabel(event.before_deg)} to ${bearingLabel(event.after_deg)}`;
  }
  return event.type.replace("_", " ") + (event.type === "rotated" ? ` by ${shiftLabel(event.offset_deg)}` : "");
}

export function evidenceLabel({ evidence, neighbours, time, confirmed_at: confirmed }) {
  const parts = confirmed ? [`confirmed ${durationLabel((Date.parse(confirmed) - Date.parse(time)) / 1000)} later`] : [];
  if (evidence) {
    const unit = ["front", "veer"].includes(evidence.test) ? "°" : "";
    parts.push(`${evidence.test}: ${evidence.score.toFixed(1)}${unit} against ${evidence.threshold.toFixed(1)}${unit}`);
    parts.push(`${evidence.samples_before} samples before and ${evidence.samples_after} after`);
  }
  if (neighbours) parts.push(`compared with ${neighbours.slice(0, 5).join(", ")}${neighbours.length > 5 ? " and more" : ""}`);
  return parts.join("; ");
}

export function healthLabel({ health, ignored, group, silent_seconds: silent }) {
  const labels = health.map((one) => {
    if (one === "silent" && silent) return `silent for ${durationLabel(silent)}`;
    if (!["rotated", "adrift"].includes(one) || !group?.since) return one.replaceAll("_", " ");
    const amount = one === "rotated" ? ` by ${shiftLabel(group.rotation_deg)}` : "";
    return `${one}${amount} from ${group.name} since ${timeLabel(group.since).slice(0, 16)}`;
  });
  return ignored ? "ignored" : labels.join(", ") || "ok";
}

export function nextEventLabel({ next_event: next, ignored }) {
  if (ignored) return "The maintenance log leaves its readings out, so it raises nothing.";
  if (!next) return "It has too few samples for an event yet, or its mode is persistence.";
  const where = `Its last samples lie ${Math.round(next.turn_deg)}° from the held ${bearingLabel(next.held_deg)}.`;
  const needs = `An event needs a change-point from PCID_W, and a lasting turn of ${next.departure_deg}°, or of ${next.min_shift_deg}° beyond its noise.`;
  return `${where} ${needs} The evidence for that turn stands at ${Math.round(100 * next.share)}%.`;
}

export function entryLabel(entry) {
  const span = `from ${entry.from}${entry.until ? ` until ${entry.until}` : ""}`;
  return `${entry.sensor}${entry.channel === "*" ? "" : ` ${entry.channel}`}: ${entry.action} ${span}${entry.note ? ` (${entry.note})` : ""}`;
}
