// Which records are events worth a row, and the words for them.

import { faultName, few } from "./format.js";

const LIFE = {
  start: "restarts",
  crash: "crashes",
  leave: "leaves",
  absent: "has not joined",
  error: "raises an exception",
  pause: "is paused",
  resume: "resumes",
  drift: "changes its clock rate",
};
const GENERAL = ["fault", "heal", "check", "move", "gap"];

export const MESSAGE_FAULTS = ["loss", "delay", "duplicate", "corrupt"];
/** The choice of kind that adds notes. No message's kind has a space. */
export const WITH_NOTES = "with notes";

/** Where a fault's band stops. A move or a join is over in an instant, even if it is never undone. */
export const endOf = (fault, end) => fault.end ?? (fault.kind === "move" || fault.kind === "join" ? fault.start : end);

export function isEvent(record, { agent, kind }) {
  if (GENERAL.includes(record.type)) return true;
  if (record.type === "send") {
    const ofKind = !kind || kind === WITH_NOTES || record.kind === kind;
    return ofKind && (!agent || record.agent === agent || !record.to || record.to.includes(agent));
  }
  if (agent && record.agent !== agent) return false;
  if (record.type === "life") return record.kind === "start" ? record.data.incarnation > 0 : record.kind in LIFE;
  return record.type === "note" ? kind === WITH_NOTES : record.type === "role" && (!kind || kind === WITH_NOTES);
}

export function describe({ type, kind, agent, data }) {
  switch (type) {
    case "life":
      return `${agent} ${LIFE[kind]}`;
    case "role":
      return `${agent} is ${kind}`;
    case "note":
      return `${agent} notes ${kind}`;
    case "fault":
      return `fault: ${faultName(data)}`;
    case "heal":
      return `healed: ${kind}`;
    case "check":
      return `check failed: ${kind}`;
    case "move":
      return `moved: ${few(Object.keys(data.positions))}`;
    case "gap":
      return `records may be missing: ${kind}`;
    default:
      return kind;
  }
}
