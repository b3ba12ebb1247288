// What the delays do, in words: the failures in the order in which they happen, and the waiting.

const MAX_LINES = 3;

const collisionTime = (time) => Number(time.toFixed(2));

/** The robots that the delays hold up, those that wait longest first. */
function heldUp(data, clocks) {
  const held = clocks.map((clock, owner) => ({
    name: data.owners[owner].name,
    time: clock.waited * data.step,
    leaders: [...new Set(clock.waitsForOthers.map(({ leader }) => data.owners[leader].name))],
  }));
  return held.filter(({ time }) => time > 0).sort((a, b) => b.time - a.time);
}

function describeWaiting(data, clocks) {
  const held = heldUp(data, clocks);
  const whom = (leaders) => (leaders.length > 3 ? count(leaders.length, "robot") : leaders.join(" and "));
  const one = ({ name, time, leaders }) => `${name} waits ${roundedSeconds(time)} for ${whom(leaders)}`;
  const rest = held.length > 3 ? `, and ${held.length - 2} more wait` : "";
  return held.length ? [`${held.slice(0, rest ? 2 : 3).map(one).join(", ")}${rest}.`] : [];
}

function describeCollision(data, { owners, other, time }) {
  const [first, second] = [...owners].sort((a, b) => a - b).map((o) => data.owners[o].name);
  const what = other === "workspace" ? "leaves the workspace" : `collides with ${second ?? other}`;
  return `${first} ${what} at ${seconds(collisionTime(time))}.`;
}

function describeBreach(data, { task, predicate, holds, time, missed }) {
  const { name } = data.tasks[task];
  if (missed) {
    const [delay, slack] = [missed.delay, missed.slack].map((steps) => roundedSeconds(steps * data.step));
    return `Task ${name}: ${data.owners[missed.owner].name} may fall ${delay} behind, with ${slack} to spare.`;
  }
  if (predicate === null) return `Task ${name} cannot hold.`;
  return `Task ${name}: “${data.predicates[predicate].text}” is ${holds} at ${seconds(time)}.`;
}

/** `success` is what to say if the delays break nothing. */
function drawOutcome(element, data, { tone, collisions, breaches, delays, clocks }, success) {
  const failures = [
    ...collisions.map((found) => [collisionTime(found.time), describeCollision(data, found)]),
    ...breaches.map((found) => [found.time, describeBreach(data, found)]),
  ].sort((a, b) => a[0] - b[0]);
  const subject = data.hasMission ? "The mission" : "The formula";
  const isPromised = Boolean(data.delays.promise);
  let title = `${subject} is undecided`;
  let lines = [
    data.hasGaps
      ? "It depends on a gap in the log, or on what follows its end."
      : "The trace ends before its samples decide it.",
  ];
  if (failures.length) {
    title = `${subject} ${isPromised ? "may fail in closed loop" : `fails at ${seconds(failures[0][0])}`}`;
    lines = failures.slice(0, MAX_LINES).map(([, line]) => line);
    if (failures.length > MAX_LINES)
      lines[MAX_LINES - 1] = `And ${failures.length - MAX_LINES + 1} more.`;
  } else if (tone === "holds" && delays.some(Boolean)) {
    [title, lines] = [`${subject} still holds${isPromised ? " in closed loop" : ""}`, [success]];
    if (data.delays.canCollide && data.owners.some(({ body }) => body?.gaps.length))
      lines.push("Collisions are not judged within the log's gaps.");
  } else if (tone === "holds") {
    title = `On schedule, ${subject.toLowerCase()} holds`;
    lines = ["Drag a slider. Its colours show what it would break, given the other sliders."];
  }
  assign(element, { class: tone }).replaceChildren(
    html("strong", {}, title),
    ...[...lines, ...describeWaiting(data, clocks)].map((line) => html("div", {}, line)),
  );
}
