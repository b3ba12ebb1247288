// The verdict under whole-step delays, one for each owner, as in `monitor.delay.shifts.replay`.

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
    this.scheduled = data.predicates.map(({ holdsAtFirst, changes }) => {
      const truth = new Int8Array(this.model.last + 1);
      [0, ...changes].forEach((from, i) => {
        truth.fill((i % 2 === 0) === holdsAtFirst ? 1 : -1, from, changes[i]);
      });
      return truth;
    });
    this.taskOwners = data.tasks.map((task) => [
      ...new Set(task.lanes.flatMap((lane) => data.predicates[lane.predicate].owners)),
    ]);
    this.truths = memo(4 * data.predicates.length + 1);
    this.results = memo(200000);
  }

  /** A predicate's value at every step. */
  truth(index, delays) {
    const { owners } = this.data.predicates[index];
    const { last, relations, signals } = this.model;
    const source = (step, owner) => clamp(step - (delays[owner] ?? 0), 0, last);
    // The sum runs in the monitor's order, so that both round alike.
    const value = ({ terms, absolutes, constant }, step) => {
      let total = 0;
      for (const [signal, weight] of terms) {
        total += weight * signals[signal].values[source(step, signals[signal].owner)];
      }
      for (const [inner, weight] of absolutes) total += weight * Math.abs(value(inner, step));
      return total + constant;
    };
    const holds = (step) =>
      relations[index].every(([sum, op]) => COMPARISONS[op](value(sum, step)));
    return this.truths(`${index}:${owners.map((owner) => delays[owner])}`, () =>
      this.scheduled[index].map((_, step, truth) =>
        relations[index] ? (holds(step) ? 1 : -1) : truth[source(step, owners[0])],
      ),
    );
  }

  /** A task's conjuncts, each with the `Logic` that judges it. */
  parts(task, delays) {
    const truths = [];
    for (const { predicate } of this.data.tasks[task].lanes) {
      truths[predicate] = this.truth(predicate, delays);
    }
    const { tasks, last, before } = this.model;
    return tasks[task].map(({ node, after }) => [node, new Logic(truths, last, before, after)]);
  }

  taskValue(task, delays) {
    return this.results(`task ${task}:${this.taskOwners[task].map((owner) => delays[owner])}`, () =>
      Math.min(
        ...this.parts(task, delays).map(([node, logic]) => logic.value(node, this.model.at)),
      ),
    );
  }

  /** When a broken task breaks, and on which predicate, if any. */
  breach(task, delays) {
    const { at, last } = this.model;
    const valueOf = (truth, step) => truth[clamp(step, 0, last)];
    const hasChanged = ({ predicate, step }) =>
      valueOf(this.truth(predicate, delays), step) !== valueOf(this.scheduled[predicate], step);
    const [{ predicate, step }] = this.parts(task, delays)
      .filter(([node, logic]) => logic.value(node, at) < 0)
      .map(([node, logic]) => logic.cause(node, at, hasChanged) ?? { predicate: null, step: at })
      .sort((a, b) => a.step - b.step);
    const holds = predicate !== null && valueOf(this.truth(predicate, delays), step) > 0;
    return { task, predicate, holds, time: clamp(step, 0, last) * this.data.step };
  }

  /** Every collision, the earliest first. `other` names a part of the map. */
  collisions(delays, only) {
    const { owners, step } = this.data;
    const found = this.model.collisions.map(({ owner, other, time }) => ({
      owners: [owner],
      other,
      time: time + delays[owner] * step,
    }));
    const bodies = this.model.canCollide ? range(owners.length).filter((i) => owners[i].body) : [];
    for (const i of bodies) {
      for (const j of bodies.filter((j) => j > i && involves([i, j], only))) {
        const when = this.results(`${i},${j}:${delays[i]},${delays[j]}`, () =>
          firstCollision(owners[i].body, delays[i], owners[j].body, delays[j], this.model.touch),
        );
        if (when !== null) found.push({ owners: [i, j], time: when * step });
      }
    }
    return found.filter(({ owners }) => involves(owners, only)).sort((a, b) => a.time - b.time);
  }

  /** Each task's value, the collisions, and the two in a word. `owner` keeps only its own. */
  outcome(delays, owner = null) {
    const values = this.taskOwners.map((owners, task) =>
      involves(owners, owner) ? this.taskValue(task, delays) : 1,
    );
    const collisions = this.collisions(delays, owner);
    const tone = collisions.length ? "collides" : toneOf(Math.min(...values));
    return { values, collisions, tone };
  }
}

const involves = (owners, owner) => owner === null || owners.includes(owner);

function toneOf(value) {
  return ["breaks", "undecided", "holds"][value + 1];
}
