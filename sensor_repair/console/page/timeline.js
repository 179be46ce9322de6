// Events, newest first.

import { ask, follower } from "./api.js";
import { $, clock, element, fill, write, writeOpenable } from "./dom.js";
import { save } from "./repair.js";

const PAGE = 100;
const KINDS = new Map([
  ["verdict", ["Verdict", "unknown"]],
  ["failure", ["Failure", "bad"]],
  ["return", ["Return", "action"]],
  ["warning", ["Warning", "warn"]],
  ["request", ["Operator needed", "warn"]],
  ["approval", ["Approval", "action"]],
  ["refusal", ["Refusal", "warn"]],
  ["drop", ["Drop", "action"]],
  ["abort", ["Abort", "bad"]],
  ["halt", ["Halt", "bad"]],
  ["recall", ["Recall", "action"]],
  ["reload", ["Reload", "action"]],
  ["history", ["History", "warn"]],
]);
let limit = PAGE;

export function fillEvents(list, events) {
  const rows = [];
  let day;
  for (const event of events.toReversed()) {
    const date = new Date(event.time * 1000).toLocaleDateString([], { dateStyle: "full" });
    if (date !== day) rows.push({ id: (day = date), heading: true });
    rows.push(event);
  }
  fill(list, rows, (row) => (row.heading ? element("li", { class: "day" }, row.id) : entry(row)), (row) => row.id);
}

function entry({ time, kind, message, motes }) {
  const date = new Date(time * 1000), [name, tone] = KINDS.get(kind) ?? ["", "unknown"];
  const words = element("span", {});
  const nameAll = () => write(words, `${message} All of them: ${motes.join(", ")}.`);
  if (kind !== "verdict" && motes.length > 1) writeOpenable(words, message, nameAll);
  else write(words, message);
  return element("li", { class: "event", "data-tone": tone, "data-kind": kind },
    element("time", { datetime: date.toISOString() }, clock(date)),
    element("p", {}, ...(name ? [element("b", {}, name), " "] : []), words));
}

const follow = follower(async () => {
  const events = await ask(`page/history?limit=${limit + 1}`);
  $("earlier").hidden = events.length <= limit;
  fillEvents($("events"), events.slice(-limit));
});

export const showHistory = (version) => follow(`${version} ${limit}`);

$("earlier").addEventListener("click", () => (limit *= 4));
$("history-csv").addEventListener("click", () => save("history.csv"));
