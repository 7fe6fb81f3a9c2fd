// Lists events: changes of direction, faults and recoveries.
import { meaningOf } from "./conditions.js";
import { element, fill, linkToSeries } from "./dom.js";
import { direction } from "./glyphs.js";
import { durationLabel, shiftLabel, timeLabel, turnLabel } from "./labels.js";

const MOST_LISTED = 20;
const MOST_OF_ONE_SENSOR = 2; // The hints in index.html name this number.
const MOST_NEIGHBOURS_NAMED = 5;
const JUST_OVER_FACTOR = 1.1;

// A fault also ends when the maintenance log retires or realigns its sensor, so these do not say why it ended.
const RECOVERIES = {
  stuck_recovered: "It had kept sending the same angle.",
  noisy_recovered: "Its readings had jumped about far more than usual.",
  sluggish_recovered: "It had moved far less than usual.",
  silent_recovered: "Nothing had come for far longer than usual.",
  rotated_recovered: "It had turned against its neighbours.",
  adrift_recovered: "It had stopped following its neighbours.",
};

// Lists the newest of these events, but only a few of each sensor. They come newest first.
export function showRecentEvents(list, events) {
  const countBySensor = new Map();
  const listed = [];
  for (const event of events) {
    const count = countBySensor.get(event.sensor) ?? 0;
    if (count < MOST_OF_ONE_SENSOR) listed.push(event);
    countBySensor.set(event.sensor, count + 1);
  }
  fill(list, listed.slice(0, MOST_LISTED), eventItem);
}

// Makes a list's item for an event. One without a `sensor` is a change from the details of a series.
export function eventItem(event) {
  const item = element("li", `${timeLabel(event.time)} · `);
  if (event.sensor !== undefined) {
    item.append(linkToSeries(event), ` ${event.channel}: `);
  }
  const isChange = event.shift_deg !== undefined;
  if (isChange) {
    item.append(turnLabel(event.shift_deg), ", from ", direction(event.before_deg), " to ", direction(event.after_deg));
    item.append(element("small", changeExplanation(event)));
  } else {
    item.append(faultLabel(event), element("small", faultExplanation(event)));
  }
  return item;
}

function faultLabel(fault) {
  if (fault.type === "rotated") return `rotated by ${shiftLabel(fault.offset_deg)}`;
  if (isRecovery(fault)) return `no longer ${fault.type.replace("_recovered", "")}`;
  return fault.type;
}

function isRecovery(fault) {
  return fault.type.endsWith("_recovered");
}

function faultExplanation(fault) {
  if (fault.replaced_by) return `It is now reported as ${fault.replaced_by} instead. Mend that first.`;
  if (isRecovery(fault)) return RECOVERIES[fault.type] ?? "";
  const sentences = [meaningOf(fault.type), `Noticed ${delayLabel(fault)} later.`];
  if (fault.neighbours?.length > 0) sentences.push(`Compared with ${neighboursLabel(fault.neighbours)}.`);
  return sentences.join(" ");
}

function changeExplanation(change) {
  if (!change.confirmed_at) return ""; // An earlier release stored the change without it.
  const confirmed = `Confirmed ${delayLabel(change)} later`;
  return change.evidence ? `${confirmed}, when ${evidenceLabel(change.evidence)}.` : `${confirmed}.`;
}

// docs/detection.md says what the score and the threshold are in each test.
function evidenceLabel({ test, score, threshold, samples_after: samples }) {
  if (test === "persistence") return `${Math.round(score)} searches in a row had found it`;
  const isClose = score < JUST_OVER_FACTOR * threshold;
  if (test === "step") {
    return `${samples} samples had jumped ${isClose ? "just" : "well"} beyond the sensor's usual scatter`;
  }
  const limit = `${isClose ? "just over" : "over"} the limit of ${Math.round(threshold)}°`;
  const turn = `${samples} samples had on average turned by ${Math.round(score)}°, ${limit}`;
  return test === "veer" ? `${turn}. The turn had no clear start, so its time is an estimate` : turn;
}

function delayLabel(event) {
  const milliseconds = Date.parse(event.confirmed_at) - Date.parse(event.time);
  return durationLabel(milliseconds / 1000);
}

function neighboursLabel(neighbours) {
  const named = neighbours.slice(0, MOST_NEIGHBOURS_NAMED).join(", ");
  return neighbours.length > MOST_NEIGHBOURS_NAMED ? `${named} and more` : named;
}
