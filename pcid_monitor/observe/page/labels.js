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
