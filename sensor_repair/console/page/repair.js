// The plan, and the orders to the robot.

import { Refusal, ask, download } from "./api.js";
import { $, counted, element, fill, sentence, spot, write } from "./dom.js";

const SETTLE = 1200; // Milliseconds that a plan is on the screen before it can be approved.
const ANSWER_TIME = 8000, MAX_DROPS = 500;
const FORMATS = {
  json: [["Plan file (.json)"]],
  csv: [["Table (.csv)"]],
  plan: [["ArduPilot (.plan)", "ardupilot"], ["PX4 (.plan)", "px4"]],
  waypoints: [["Mission (.waypoints)"]],
  geojson: [["GeoJSON"]],
  kml: [["KML"]],
  gpx: [["GPX"]],
  sdf: [["Gazebo world (.sdf)"]],
};

let plan = null, shownSince = 0, pressed = null, approving = false, fading;

/** Say how an order fared. Bad news stays until the next order. */
export function tell(tone, text) {
  clearTimeout(fading);
  $("answer").dataset.tone = tone;
  write($("answer"), text && sentence(text));
  if (tone === "action") fading = setTimeout(() => write($("answer"), ""), ANSWER_TIME);
}

export async function order(path, body = {}) {
  tell("unknown", "sending");
  try {
    tell("action", (await ask(path, { body, seconds: 20 })).message);
    return true;
  } catch (error) {
    const doubt = "the console did not answer, so the order may or may not have been taken";
    const refused = error instanceof Refusal && error.status !== 504;
    tell("bad", refused ? `Not done: ${error.message}` : error instanceof Refusal ? error.message : doubt);
    return false;
  }
}

export async function save(path) {
  try {
    const { name, warnings } = await download(path);
    tell(warnings.length ? "warn" : "action", [`saved ${name}`, ...warnings].join("; "));
  } catch (error) {
    tell("bad", `No download: ${error.message}`);
  }
}

export function showRepair(status, connected, reveal) {
  const { robot } = status;
  if (status.plan?.id !== plan?.id) shownSince = performance.now();
  if (document.hidden) shownSince = performance.now();
  plan = status.plan;
  const relays = plan?.relays ?? [], settled = performance.now() - shownSince >= SETTLE;
  const stock = robot.stock === null ? "" : `${counted(Number(robot.stock), "relay")} on board.`;
  write($("robot-title"), connected ? robot.title : "No word from the robot");
  write($("robot-detail"), connected ? `${robot.detail} ${stock}`.trim() : "Orders may not reach it.");
  write($("plan-summary"), connected ? plan?.summary ?? "" : "");
  const what = relays.length ? `Approve ${counted(relays.length, "drop")}` : "Approve and resume";
  write($("approve"), connected && robot.approvable ? what : "Approve");
  $("approve").ariaDisabled = !(connected && robot.approvable && settled) || approving;

  write($("plan-id"), plan ? `Plan ${plan.id}` : "");
  $("export").hidden = !plan;
  const choices = (plan?.formats ?? []).flatMap(([format, possible]) =>
    (FORMATS[format] ?? [[`.${format}`]]).map(([name, autopilot]) => ({ format, possible, name, autopilot })));
  fill($("format"), choices, ({ format, possible, name, autopilot }) => {
    const value = `plan.${format}?${autopilot ? `autopilot=${autopilot}&` : ""}`;
    return element("option", possible ? { value } : { disabled: "" }, possible ? name : `${name}: needs a datum`);
  });
  fill($("drops"), [...relays.slice(0, MAX_DROPS).entries()], ([row, { id, x, y }]) =>
    element("li", {}, element("button", { click: () => reveal(x, y) },
      element("span", { class: "order" }, row + 1), element("bdi", {}, id),
      element("span", { class: "quiet" }, spot(x, y)))));
}

// The approval names the plan that was on the screen as the press began.
for (const start of ["pointerdown", "keydown"]) {
  $("approve").addEventListener(start, (event) => {
    if (!event.repeat && (start === "pointerdown" || event.key === " ")) pressed = plan?.id;
  });
}
$("approve").addEventListener("blur", () => (pressed = null));
$("approve").addEventListener("click", async () => {
  const seen = pressed ?? plan?.id;
  pressed = null;
  if ($("approve").ariaDisabled === "true") return;
  $("approve").ariaDisabled = approving = true;
  await order("approve", { plan: seen });
  approving = false;
});
for (const name of ["abort", "return", "reloaded"]) $(name).addEventListener("click", () => order(name));
$("download").addEventListener("click", () => save(`${$("format").value}plan=${encodeURIComponent(plan.id)}`));
