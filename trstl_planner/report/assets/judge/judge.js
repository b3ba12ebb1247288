// The verdict under whole-step delays, one for each owner, as in `monitor.delay.shifts.replay`.
// If `isWaiting`, robots also wait for each other, so that they keep the passing order.

const COMPARISONS = {
  ">=": (value) => value >= 0,
  ">": (value) => value > 0,
  "==": (value) => value === 0,
  "!=": (value) => value !== 0,
};

/** Remembers results by key, and forgets them all once it holds `limit` of them. */
function memo(limit) {
  const known = new Map();
  return (key, compute) => {
    if (!known.has(key)) {
      if (known.size >= limit) known.clear();
      known.set(key, compute());
    }
    return known.get(key);
  };
}

class Judge {
  constructor(data) {
    this.data = data;
    this.model = data.delays;
    this.order = this.model.precedences && new PassingOrder(this.model.precedences);
    this.isWaiting = Boolean(this.order) && this.model.isOrdered;
    this.scheduled = data.predicates.map((predicate) => this.delayed(predicate, new Clock(0)));
    const read = ({ index, operands = [] }) => index ?? operands.flatMap(read);
    this.taskPredicates = this.model.tasks.map((parts) => [
      ...new Set(parts.flatMap(({ node }) => read(node))),
    ]);
    this.taskOwners = this.taskPredicates.map((indices) => [
      ...new Set(indices.flatMap((index) => data.predicates[index].owners)),
    ]);
    this.bodies = range(data.owners.length).filter((i) => data.owners[i].body);
    this.truths = memo(4 * data.predicates.length + 1);
    this.results = memo(200000);
  }

  clocks(delays) {
    const clocks = delays.map((delay) => new Clock(delay));
    if (this.isWaiting) this.order.enforce(clocks);
    return clocks;
  }

  /** The value at every step of a predicate whose changes come as a clock reaches them. */
  delayed({ ticks, values }, clock) {
    const truth = new Int8Array(this.model.last + 1);
    const late = (tick) => Math.ceil(clock.delayAt(tick - 1) - ROUNDING);
    const when = (i) => (i ? Math.max(ticks[i] + late(ticks[i]), 0) : 0);
    values.forEach((value, i) => truth.fill(value, when(i), i + 1 in ticks ? when(i + 1) : Infinity));
    return truth;
  }

  /** A predicate's value at every step. */
  truth(index, clocks) {
    const { owners } = this.data.predicates[index];
    if (owners.every((owner) => clocks[owner].isOnTime)) return this.scheduled[index];
    const { last, relations, signals } = this.model;
    const source = (step, owner) => clamp(Math.floor(clocks[owner].at(step)), 0, last);
    const sample = ({ owner, values, gaps }, step) => {
      const own = source(step, owner);
      return gaps.some(([start, end]) => start < own && own < end) ? NaN : values[own];
    };
    // The sum runs in the monitor's order, so that both round alike.
    const value = ({ terms, absolutes, constant }, step) => {
      let total = 0;
      for (const [signal, weight] of terms) total += weight * sample(signals[signal], step);
      for (const [inner, weight] of absolutes) total += weight * Math.abs(value(inner, step));
      return total + constant;
    };
    const shared = (step) => {
      const sums = relations[index].map(([sum]) => value(sum, step));
      if (sums.some(Number.isNaN)) return 0;
      return relations[index].every(([, op], i) => COMPARISONS[op](sums[i])) ? 1 : -1;
    };
    return this.truths(`${index}:${keyOf(owners, clocks)}`, () =>
      relations[index]
        ? this.scheduled[index].map((_, step) => shared(step))
        : this.delayed(this.data.predicates[index], clocks[owners[0]]),
    );
  }

  /** A task's conjuncts, each with the `Logic` that judges it. */
  parts(task, clocks) {
    const truths = [];
    for (const index of this.taskPredicates[task]) truths[index] = this.truth(index, clocks);
    const { tasks, last, before } = this.model;
    return tasks[task].map(({ node, after }) => [node, new Logic(truths, last, before, after)]);
  }

  taskValue(task, clocks) {
    return this.results(`${task}:${keyOf(this.taskOwners[task], clocks)}`, () =>
      Math.min(
        ...this.parts(task, clocks).map(([node, logic]) => logic.value(node, this.model.at)),
      ),
    );
  }

  /** When a broken task breaks, and on which predicate, if any. */
  breach(task, clocks) {
    const { at, last } = this.model;
    const valueOf = (truth, step) => truth[clamp(step, 0, last)];
    const hasChanged = ({ predicate, step }) =>
      valueOf(this.truth(predicate, clocks), step) !== valueOf(this.scheduled[predicate], step);
    const [{ predicate, step }] = this.parts(task, clocks)
      .filter(([node, logic]) => logic.value(node, at) < 0)
      .map(([node, logic]) => logic.cause(node, at, hasChanged) ?? { predicate: null, step: at })
      .sort((a, b) => a.step - b.step);
    const holds = predicate !== null && valueOf(this.truth(predicate, clocks), step) > 0;
    return { task, predicate, holds, time: clamp(step, 0, last) * this.data.step };
  }

  /** Every collision, the earliest first. `other` names a part of the map. */
  collisions(delays, only) {
    const { owners, step, contact } = this.data;
    const found = this.model.collisions.map(({ owner, other, time }) => ({
      owners: [owner],
      other,
      time: time + delays[owner] * step,
    }));
    // Robots that keep the passing order cannot collide, and nor can two that are in step and do
    // not collide on schedule.
    const bodies = this.model.canCollide && !this.isWaiting ? this.bodies : [];
    for (const i of bodies.filter((i) => involves([i], only))) {
      for (const j of bodies) {
        if ((only ? i === j : j <= i) || (!contact && delays[i] === delays[j])) continue;
        const [first, second, { touch }] = [owners[i].body, owners[j].body, this.model];
        if (first.observed && second.observed) continue;
        const when = firstCollision(first, delays[i], second, delays[j], touch);
        if (when !== null) found.push({ owners: [i, j], time: when * step });
      }
    }
    return found.filter(({ owners }) => involves(owners, only)).sort((a, b) => a.time - b.time);
  }

  /** Each task's value, the collisions, and the two in a word. `only` keeps to a set of owners. */
  outcome(delays, only = null, clocks = this.clocks(delays)) {
    const values = this.taskOwners.map((owners, task) =>
      involves(owners, only) ? this.taskValue(task, clocks) : 1,
    );
    const collisions = this.collisions(delays, only);
    const least = values.reduce((a, b) => Math.min(a, b), this.model.mayHideContact ? 0 : 1);
    return { values, collisions, clocks, tone: collisions.length ? "collides" : toneOf(least) };
  }

  /** What one owner's delay does, to it and to those that it holds up. `without` is if it had none. */
  effect(delays, owner, without) {
    const clocks = this.clocks(delays);
    const affected = new Set(range(clocks.length).filter((i) => clocks[i].key !== without[i].key));
    const { tone } = this.outcome(delays, affected.add(owner), clocks);
    const holdsUp = [...affected].some((i) => i !== owner && clocks[i].delay > without[i].delay);
    return tone === "holds" && holdsUp ? "waits" : tone;
  }
}

const keyOf = (owners, clocks) => owners.map((owner) => clocks[owner].key).join();
const involves = (owners, only) => only === null || owners.some((owner) => only.has(owner));

function toneOf(value) {
  return ["breaks", "undecided", "holds"][value + 1];
}
