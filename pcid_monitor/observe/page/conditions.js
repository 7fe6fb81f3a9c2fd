// Words for the faults that a series can have. docs/sensor-health.md has the rules, and docs/runbook.md more advice.
import { element, styledElement } from "./dom.js";
import { durationLabel, shiftLabel, timeLabel } from "./labels.js";

const CONDITIONS = {
  stuck: {
    meaning: "It keeps sending the same angle, or nearly the same.",
    advice: "Look for an iced or seized vane, or a logger that repeats its last value.",
  },
  noisy: {
    meaning: "Its readings jump about far more than is usual for it.",
    advice: "Look for a worn bearing or potentiometer, a loose mount or a bad cable.",
  },
  sluggish: {
    meaning: "It moves far less than is usual for it.",
    advice: "Look for ice, salt or dirt on the vane, or a stiff bearing.",
  },
  silent: {
    meaning: "Nothing has come for far longer than usual.",
    advice: "Check its power and its link. If many are silent, check their gateway.",
  },
  dropping: {
    meaning: "Many of its samples are left out, as late, repeated or from the future.",
    advice: "Look for two sensors with one name, or set input.max_lateness.",
  },
  frozen_clock: {
    meaning: "Its readings change, but their time stamp does not.",
    advice: "Mend the sensor's clock.",
  },
  rotated: {
    meaning: "It has turned against its neighbours, and may have lost its north.",
    advice: "Look for a reset or a service at that time. If it was turned on purpose, log it as realigned.",
  },
  adrift: {
    meaning: "It no longer follows its neighbours.",
    advice: "A narrow band in the plot means a jammed sensor, and scatter a loose one.",
  },
  not_compared: {
    meaning: "Its group cannot judge it, so a rotation would go unnoticed.",
    advice: "Check that it sends in time, and that enough neighbours send to the same partition.",
  },
  holding: {
    meaning: "Unusually many of its samples wait to be put in order of time.",
    advice: "Look for a clock that crawls, or for two sensors with one name.",
  },
  split: {
    meaning: "It arrives on several partitions, so events may come twice or not at all.",
    advice: "Key its messages by sensor, or set input.repartition.",
  },
};

export function meaningOf(condition) {
  return CONDITIONS[condition]?.meaning ?? "";
}

// Makes a line for each of a series' conditions, with what it means. A series without any gets one line too.
export function healthLines(series, { withAdvice }) {
  if (series.ignored) {
    return [element("div", "ignored", element("small", "The maintenance log leaves its readings out."))];
  }
  if (series.health.length === 0) return [element("div", "ok")];
  return series.health.map((condition) => {
    const name = styledElement("span", "trouble", conditionLabel(condition, series));
    const explanation = element("small", meaningOf(condition));
    if (withAdvice) explanation.append(" ", CONDITIONS[condition]?.advice ?? "");
    return element("div", name, explanation);
  });
}

// Names a condition, with as much as this series says of its size and age.
function conditionLabel(condition, series) {
  const group = series.group;
  if (condition === "silent" && series.silent_seconds) {
    return `silent for ${durationLabel(series.silent_seconds)}`;
  }
  if (condition === "rotated" && group?.since) {
    return `rotated by ${shiftLabel(group.rotation_deg)} from ${group.name} since ${minuteLabel(group.since)}`;
  }
  if (condition === "adrift" && group?.since) {
    return `adrift from ${group.name} since ${minuteLabel(group.since)}`;
  }
  return condition.replaceAll("_", " ");
}

function minuteLabel(time) {
  return timeLabel(time).slice(0, -":00".length);
}
