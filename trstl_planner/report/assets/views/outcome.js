// What the delays do, in words: the failures in the order in which they happen, and the waiting.

const MAX_LINES = 3;

const collisionTime = (time) => Number(time.toFixed(2));

/** The robots that the delays hold up, those that wait longest first. */
function heldUp(data, clocks) {
  const held = clocks.map((clock, owner) => ({
    name: data.owners[owner].name,
    time: (clock.delay - clock.start) * data.step,
    leaders: [...new Set(clock.waits.map(({ leader }) => data.owners[leader].name))],
  }));
  return held.filter(({ time }) => time > 0).sort((a, b) => b.time - a.time);
}

function describeWaiting(data, clocks) {
  const held = heldUp(data, clocks);
  const one = ({ name, time, leaders }) => `${name} waits ${seconds(time)} for ${leaders.join(" and ")}`;
  const rest = held.length > 3 ? `, and ${held.length - 2} more wait` : "";
  return held.length ? [`${held.slice(0, rest ? 2 : 3).map(one).join(", ")}${rest}.`] : [];
}

function describeCollision(data, { owners, other, time }) {
  const [first, second] = [...owners].sort((a, b) => a - b).map((o) => data.owners[o].name);
  const what = other === "workspace" ? "leaves the workspace" : `collides with ${second ?? other}`;
  return `${first} ${what} at ${seconds(collisionTime(time))}.`;
}

function describeBreach(data, { task, predicate, holds, time }) {
  const { name } = data.tasks[task];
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
  let title = `${subject} is undecided`;
  let lines = [
    data.hasGaps
      ? "It depends on a gap in the log, or on what follows its end."
      : "The trace ends before its samples decide it.",
  ];
  if (failures.length) {
    title = `${subject} fails at ${seconds(failures[0][0])}`;
    lines = failures.slice(0, MAX_LINES).map(([, line]) => line);
    if (failures.length > MAX_LINES)
      lines[MAX_LINES - 1] = `And ${failures.length - MAX_LINES + 1} more.`;
  } else if (tone === "holds" && delays.some(Boolean)) {
    [title, lines] = [`${subject} still holds`, [success]];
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
