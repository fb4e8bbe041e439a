// A violation among the instructions around it, as Konata draws a pipeline: a row for each instruction, a box for
// each stage, and cycles across. Fills are translucent and inks are the page's, so it suits any ground.

const LANES = {
  top: 40, row: 22, letter: 6.7, longestName: 38,
  // Columns share `room`, within these limits. What does not fit then scrolls.
  room: 960, narrowest: 24, widest: 60,
  // More cycles than this in which nothing begins or ends are closed up into one column.
  longestGap: 4, gap: 52,
};

const cutTo = (text, letters) => (text.length > letters ? `${text.slice(0, letters - 1)}…` : text);
const isMarkedStay = (stay) => Boolean(stay.variables || stay.is_nearest_miss);

// One column for each of `cycles` and for each cycle of a short gap between them, and one for a long gap.
function cycleColumns(cycles) {
  const sorted = [...new Set(cycles)].sort((a, b) => a - b);
  const columns = sorted.flatMap((cycle, at) => {
    const between = at + 1 < sorted.length ? sorted[at + 1] - cycle - 1 : 0;
    if (between > LANES.longestGap) return [{ cycle }, { cycle: cycle + 1, skipped: between }];
    return Array.from({ length: between + 1 }, (_, offset) => ({ cycle: cycle + offset }));
  });
  const gaps = columns.filter((column) => column.skipped).length;
  const share = Math.floor((LANES.room - gaps * LANES.gap) / (columns.length - gaps));
  const step = Math.min(LANES.widest, Math.max(LANES.narrowest, share));
  let width = 0;
  for (const column of columns) {
    column.x = width;
    width += column.skipped ? LANES.gap : step;
  }
  // Where a cycle begins. One in a closed gap is put at the gap's end.
  const x = (cycle) => columns.find((column) => column.cycle >= cycle)?.x ?? width;
  return { columns, step, width, x };
}

// Successive stages lie far apart on the colour wheel, and none is the red of the marks. A flush is grey.
function stageColours(instructions) {
  const stages = [...new Set(instructions.flatMap((instruction) => instruction.stays.map((stay) => stay.stage)))];
  const colour = (stage, at) => (stage === "RB" ? "hsl(0 0% 50% / 0.4)" : `hsl(${35 + ((175 + 107 * at) % 280)} 70% 52% / 0.4)`);
  return new Map(stages.map((stage, at) => [stage, colour(stage, at)]));
}

function instructionName(instruction) {
  const identity = [instruction.instance, instruction.address].filter((part) => part != null);
  const values = Object.entries(instruction.values ?? {}).map(([name, value]) => (name === "h" ? value : `${name}=${value}`));
  return [...(identity.length ? identity : [`line ${instruction.stays[0].line}`]), ...values].join(" ");
}

// Cycle numbers, as many as fit, and the pivot's before any other.
function cycleAxis({ columns, step }, pivot, height) {
  const taken = [];
  const number = (column) => {
    const text = column.skipped ? `+${column.skipped < 1e5 ? column.skipped : short(column.skipped)}` : String(column.cycle);
    const middle = column.x + (column.skipped ? LANES.gap : step) / 2;
    const half = (text.length * LANES.letter) / 2 + 3;
    if (middle + 3 < half || taken.some((other) => Math.abs(other.middle - middle) < other.half + half)) return null;
    taken.push({ middle, half });
    return s("text", { class: column.cycle === pivot ? "stage" : null, x: middle, y: LANES.top - 7, "text-anchor": "middle" }, text);
  };
  const rank = (column) => (column.cycle === pivot ? 0 : column.skipped ? 1 : 2);
  return [...columns].sort((a, b) => rank(a) - rank(b)).map((column) => [
    s("path", { class: "grid", d: `M${column.x} ${LANES.top}V${height}` }),
    column.skipped && s("rect", { class: "gap", x: column.x, y: LANES.top, width: LANES.gap, height: height - LANES.top },
      s("title", {}, `${count(column.skipped)} cycles, closed up`)),
    number(column),
  ]);
}

function stayBoxes(instruction, y, { x, step, width }, colours) {
  const box = (stay) => {
    // Stays that begin in one cycle share its column, and the last of them goes on.
    const together = instruction.stays.filter((other) => other.cycle === stay.cycle);
    const part = step / together.length;
    const left = x(stay.cycle) + part * together.indexOf(stay);
    const right = stay === together.at(-1) ? Math.max(left + part, x(stay.until)) : left + part;
    const mark = stay.variables?.join(",") ?? (stay.is_nearest_miss ? "miss" : null);
    const letters = Math.floor((right - left - 2) / LANES.letter);
    const full = [stay.stage, mark].filter(Boolean).join(" ");
    const label = full.length <= letters ? full : (stay.stage ?? mark ?? "").slice(0, Math.max(0, letters));
    const cycles = stay.until - stay.cycle > 1 ? `cycles ${stay.cycle} to ${stay.until - 1}` : `cycle ${stay.cycle}`;
    const about = [stay.stage, cycles, `line ${stay.line}`, stay.variables && `witness ${stay.variables.join(", ")}`, stay.is_nearest_miss && "nearest miss"];
    return s("g", { class: stay.is_nearest_miss ? "stay missed" : stay.variables ? "stay witness" : "stay" },
      s("title", {}, about.filter(Boolean).join(", ")),
      s("rect", { x: left + 0.5, y: y + 2, width: Math.max(1, right - left - 1), height: LANES.row - 4, rx: 3, fill: colours.get(stay.stage) }),
      s("text", { x: (left + right) / 2, y: y + 15, "text-anchor": "middle" }, label));
  };
  const tail = instruction.is_unfinished && s("path", { class: "unfinished", d: `M${x(instruction.stays.at(-1).until)} ${y + LANES.row / 2}H${width}` });
  return [tail, instruction.stays.map(box)];
}

// The line stands at the end of the last cycle that would have done.
function deadlineMark(deadline, { x, width }, height) {
  const edge = x(deadline.cycle + 1);
  const text = `deadline for ${deadline.variable}: cycle ${deadline.cycle}`;
  const isLeft = edge > Math.min(width / 2, text.length * LANES.letter + 8);
  return s("g", { class: "deadline" },
    s("path", { d: `M${edge} 2v16M${edge} ${LANES.top - 3}V${height}` }),
    s("text", { x: edge + (isLeft ? -5 : 5), y: 14, "text-anchor": isLeft ? "end" : "start" }, text));
}

function lanesKey({ deadline }, instructions, colours) {
  const stays = instructions.flatMap((instruction) => instruction.stays);
  const key = (attributes, text) => h("span", {}, h("i", attributes), text);
  const leftOut = instructions.reduce((sum, instruction) => sum + (instruction.left_out ?? 0), 0);
  return h("div", { class: "row key soft" },
    [...colours].filter(([stage]) => stage != null).map(([stage, colour]) => key({ style: `background: ${colour}` }, stage)),
    stays.some((stay) => stay.variables) && key({ class: "witness" }, "witness"),
    stays.some((stay) => stay.is_nearest_miss) && key({ class: "missed" }, "nearest miss"),
    deadline && key({ class: "allowed" }, `cycles allowed for ${deadline.variable}`),
    instructions.some((instruction) => instruction.is_unfinished) && key({ class: "unfinished" }, "not seen to end"),
    leftOut > 0 && h("span", {}, `${count(leftOut)} more event(s) of these rows are left out.`));
}

// Null if the run has no timeline of this violation, as one in progress has not.
function pipelineTimeline(timeline) {
  const instructions = timeline?.instructions.filter((instruction) => instruction.stays.length) ?? [];
  if (!instructions.length) return null;
  const { deadline, time } = timeline;
  const edges = instructions.flatMap((instruction) => instruction.stays.flatMap((stay) => [stay.cycle, Math.max(stay.cycle, stay.until - 1)]));
  const allowedFrom = deadline && Math.max(deadline.earliest, Math.min(time, ...edges));
  const scale = cycleColumns([time, ...edges, ...(deadline ? [allowedFrom, deadline.cycle, deadline.cycle + 1] : [])]);
  const colours = stageColours(instructions);
  const top = (at) => LANES.top + at * LANES.row;
  const height = top(instructions.length);
  const isNamed = (instruction) => instruction.stays.some(isMarkedStay);

  const names = instructions.map(instructionName);
  const namesWidth = 12 + LANES.letter * Math.min(LANES.longestName, Math.max(6, ...names.map((name) => name.length)));
  const sized = (width) => ({ style: `width: ${width}px; height: ${height + 2}px` });
  const labels = s("svg", sized(namesWidth),
    s("text", { x: namesWidth - 10, y: LANES.top - 7, "text-anchor": "end" }, "cycle"),
    names.map((name, at) => s("text", { class: isNamed(instructions[at]) ? "stage" : null, x: 0, y: top(at) + 15 }, s("title", {}, name), cutTo(name, LANES.longestName))));

  // A narrow drawing still needs room for the deadline's words.
  const drawing = s("svg", { ...sized(Math.max(scale.width + 30, 480)), role: "img", "aria-label": "The instructions around the violation, by cycle" },
    instructions.map((instruction, at) => isNamed(instruction) && s("rect", { class: "named", x: 0, y: top(at), width: scale.width, height: LANES.row })),
    deadline && s("rect", { class: "allowed", x: scale.x(allowedFrom), y: LANES.top, width: Math.max(0, scale.x(deadline.cycle + 1) - scale.x(allowedFrom)), height: height - LANES.top }),
    cycleAxis(scale, time, height),
    instructions.map((instruction, at) => stayBoxes(instruction, top(at), scale, colours)),
    deadline && deadlineMark(deadline, scale, height));
  const scroller = h("div", { tabindex: 0 }, drawing);
  // Once it is in the page, a wide drawing opens on the pivot.
  requestAnimationFrame(() => { scroller.scrollLeft = scale.x(time) - scroller.clientWidth / 3; });
  return h("div", { id: "timeline" }, h("div", { class: "lanes" }, labels, scroller), lanesKey(timeline, instructions, colours));
}
