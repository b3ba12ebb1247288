// Bodies in motion: one parabola a step, as in `monitor/motion.py`.

/** The step that a time lies in, and the share of it that has run. */
function stepAt(times, time) {
  const step = Math.min(indexAt(times, time), times.length - 2);
  return [step, clamp((time - times[step]) / (times[step + 1] - times[step]), 0, 1)];
}

function yawAt({ times, yaw }, time) {
  const [step, u] = stepAt(times, time);
  return yaw[step] + u * (yaw[step + 1] - yaw[step]);
}

/** Where a body is at a time. It waits at its first sample, and stays at its last. */
function positionAt({ times, points, bows }, time) {
  const [step, u] = stepAt(times, time);
  return points.map(
    (p, axis) => p[step] + u * (p[step + 1] - p[step] - (1 - u) * bows[axis][step]),
  );
}

/** One axis of a step, as the coefficients of a polynomial in u. */
function parabola({ points, bows }, axis, step) {
  const p = points[axis];
  if (step < 0 || step >= p.length - 1) return [p[clamp(step, 0, p.length - 1)], 0, 0];
  return [p[step], p[step + 1] - p[step] - bows[axis][step], bows[axis][step]];
}

/** The first u in [0, 1] at which a curve comes within `reach` of the origin, or null. */
function firstWithin(curve, reach, halvings = 24) {
  const sum = (term) => curve.reduce((total, axis) => total + term(axis), 0);
  if (sum(([a]) => a * a) < reach * reach) return 0;
  // The curve is never further from its chord than a quarter of its bow.
  const nearest = clamp(
    -sum(([a, b, c]) => a * (b + c)) / (sum(([, b, c]) => (b + c) ** 2) || 1),
    0,
    1,
  );
  const toChord = Math.sqrt(sum(([a, b, c]) => (a + nearest * (b + c)) ** 2));
  if (toChord - Math.sqrt(sum(([, , c]) => c * c)) / 4 >= reach) return null;
  if (!halvings) return nearest;
  for (const start of [0, 0.5]) {
    const half = curve.map(([a, b, c]) => [a + start * (b + start * c), b / 2 + c * start, c / 4]);
    const u = firstWithin(half, reach, halvings - 1);
    if (u !== null) return start + u / 2;
  }
  return null;
}

/** The steps that one box covers, in the search for bodies that come near each other. */
const BLOCK = 16;

/** For each block of steps, a box around the body over that block and the next: low, high, low… */
function boxesOf(body) {
  const { points, bows, radius } = body;
  const last = points[0].length - 1;
  return (body.boxes ??= range(Math.floor(last / BLOCK) + 1).map((block) =>
    points.flatMap((p, axis) => {
      let [low, high] = [Infinity, -Infinity];
      for (let step = block * BLOCK; step <= Math.min((block + 2) * BLOCK, last); step++) {
        const [before, after] = [bows[axis][step - 1] ?? 0, bows[axis][step] ?? 0];
        const room = radius + Math.max(Math.abs(before), Math.abs(after)) / 4;
        [low, high] = [Math.min(low, p[step] - room), Math.max(high, p[step] + room)];
      }
      return [low, high];
    }),
  ));
}

function boxesMeet(one, other) {
  for (let i = 0; i < one.length; i += 2) {
    if (one[i] > other[i + 1] || other[i] > one[i + 1]) return false;
  }
  return true;
}

/** Whether a gap in the log hides any of a body's step. */
function isUnseen({ times, gaps }, step) {
  const [from, to] = [step, step + 1].map((k) => times[clamp(k, 0, times.length - 1)]);
  return gaps.some(([start, end]) => to > start && from < end);
}

/** The first time, in steps, at which two delayed bodies overlap by more than `touch`, or null. */
function firstCollision(first, firstDelay, second, secondDelay, touch) {
  const reach = first.radius + second.radius - touch;
  if (reach <= 0 || first.points.length !== second.points.length) return null;
  const steps = first.times.length - 1 + Math.max(firstDelay, secondDelay, 0);
  const [ours, theirs] = [boxesOf(first), boxesOf(second)];
  const box = (boxes, step) => boxes[clamp(Math.floor(step / BLOCK), 0, boxes.length - 1)];
  for (let from = 0; from < steps; from += BLOCK) {
    if (!boxesMeet(box(ours, from - firstDelay), box(theirs, from - secondDelay))) continue;
    for (let step = from; step < Math.min(from + BLOCK, steps); step++) {
      const curve = [];
      const isNear = first.points.every((_, axis) => {
        const p = parabola(first, axis, step - firstDelay);
        const q = parabola(second, axis, step - secondDelay);
        const [a, b, c] = (curve[axis] = [p[0] - q[0], p[1] - q[1], p[2] - q[2]]);
        return Math.abs(a) - Math.abs(b) - Math.abs(c) < reach;
      });
      const u = isNear ? firstWithin(curve, reach) : null;
      if (u === null || isUnseen(first, step - firstDelay)) continue;
      if (!isUnseen(second, step - secondDelay)) return step + u;
    }
  }
  return null;
}
