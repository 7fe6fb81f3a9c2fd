// Shows what concerns the whole instance: its state, its problems, its flow of input and the maintenance log.
import { byId, element, fill, styledElement } from "./dom.js";
import { countLabel } from "./labels.js";

const LAG_OF_CATCHING_UP = 5000;
const PROBLEM_HEADINGS = {
  no_samples: "Messages arrive, but give no samples",
  nothing_to_read: "There is nothing to read",
  split: "Some series are split over partitions",
};

export function showInstance(instance, unreadyReason) {
  const progress = instance.lag >= LAG_OF_CATCHING_UP ? "catching up" : "running";
  showState(unreadyReason ?? progress);
  showFlow(instance);
  fill(byId("problems"), instance.problems, problemBox);
  byId("log").hidden = instance.maintenance.length === 0;
  fill(byId("maintenance"), instance.maintenance, (entry) => maintenanceItem(entry, instance.has_all_partitions));
}

export function showState(state) {
  byId("state").textContent = state;
  byId("state").classList.toggle("trouble", state !== "running");
}

function showFlow(instance) {
  const parts = [`messages waiting: ${countLabel(instance.lag)}`];
  if (instance.rejected > 0) {
    parts.push(`rejected: ${countLabel(instance.rejected)}, the last as ${instance.last_rejection}`);
  } else {
    parts.push("rejected: 0");
  }
  if (instance.parked > 0) {
    parts.push(`${countLabel(instance.parked)} series parked: not examined, as series.max_count is reached`);
  }
  byId("flow").textContent = parts.join(" · ");
  byId("flow").classList.toggle("trouble", instance.parked > 0);
}

function problemBox(problem) {
  const heading = element("h2", PROBLEM_HEADINGS[problem.kind] ?? "There is a problem");
  const cause = element("p", ...withCommandsAsCode(problem.cause));
  const remedy = element("p", element("strong", "What to do: "), ...withCommandsAsCode(problem.remedy));
  return styledElement("section", "problem", heading, cause, remedy);
}

// Sets what stands between backticks as code. Those are the odd parts of the split text.
function withCommandsAsCode(text) {
  return text.split(/`([^`]+)`/).map((part, place) => (place % 2 === 1 ? element("code", part) : part));
}

function maintenanceItem(entry, hasAllPartitions) {
  let text = entry.sensor;
  if (entry.channel !== "*") text += ` ${entry.channel}`;
  text += `: ${entry.action}`;
  if (entry.action === "offset") text += ` by ${entry.degrees}°`;
  text += ` from ${entry.from}`;
  if (entry.until) text += ` until ${entry.until}`;
  if (entry.note) text += ` (${entry.note})`;

  const isMisspelt = !entry.has_matched && hasAllPartitions;
  const effect = element("small", effectOf(entry, hasAllPartitions));
  effect.classList.toggle("trouble", isMisspelt || entry.still_sending > 0);
  return element("li", text, effect);
}

function effectOf(entry, hasAllPartitions) {
  if (!entry.has_matched && hasAllPartitions) return "has matched no series: check its sensor and channel";
  if (!entry.has_matched) return "has no series on this instance; the command status checks all";
  if (entry.still_sending > 0) return `${entry.still_sending} retired series sent readings, which were left out`;
  if (entry.ignored > 0) return `now ignoring ${entry.ignored} of ${entry.series} series here`;
  if (entry.series > 0) return `names ${entry.series} series here`;
  return "has taken effect";
}
