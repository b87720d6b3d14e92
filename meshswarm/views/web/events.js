// Which records are events worth a row, and the words for them.

import { counted, faultName, few } from "./format.js";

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
const GENERAL = ["fault", "heal", "check", "gap"];

export const MESSAGE_FAULTS = ["loss", "delay", "duplicate", "corrupt"];
/** The choices that add routine messages, and then notes and movement. No message's kind has a space. */
export const WITH_ROUTINE = "with routine";
export const WITH_NOTES = "with notes";

/** Where a fault's band stops. A move or a join is over in an instant, even if it is never undone. */
export const endOf = (fault, end) => fault.end ?? (fault.kind === "move" || fault.kind === "join" ? fault.start : end);

/** With no `kind` chosen, the kinds in `routine` are folded away. */
export function isEvent(record, { agent, kind, routine }) {
  if (GENERAL.includes(record.type)) return true;
  const anyKind = kind === WITH_ROUTINE || kind === WITH_NOTES;
  if (record.type === "send") {
    const ofKind = kind ? anyKind || record.kind === kind : !routine.includes(record.kind);
    return ofKind && (!agent || record.agent === agent || !record.to || record.to.includes(agent));
  }
  if (record.type === "move" || record.type === "links") return kind === WITH_NOTES;
  if (agent && record.agent !== agent) return false;
  if (record.type === "life") return record.kind === "start" ? record.data.incarnation > 0 : record.kind in LIFE;
  return record.type === "note" ? kind === WITH_NOTES : record.type === "role" && (!kind || anyKind);
}

export function describe({ type, kind, agent: id, data }, name) {
  const agent = name(id);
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
      return `moved: ${few(Object.keys(data.positions).map(name))}`;
    case "links":
      return `${counted(data.quality.length, "link")} changed`;
    case "gap":
      return `records may be missing: ${kind}`;
    default:
      return kind;
  }
}
