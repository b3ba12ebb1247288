// How far behind its plan each robot is, and the waiting that keeps the passing order.

/** An owner's progress through its plan: a late start, and then waits. Everything is in steps. */
class Clock {
  constructor(start) {
    this.start = start;
    /** Before `step` of its plan, it stands until it is `delay` behind, for `leader` to pass. */
    this.waits = [];
    this.delay = start;
    this.key = String(start);
  }

  get isOnTime() {
    return this.start === 0 && this.waits.length === 0;
  }

  /** Waits must be added in the order of their steps. */
  wait(step, delay, leader) {
    const before = this.waits.at(-1)?.step === step ? this.waits.pop().before : this.delay;
    this.waits.push({ step, before, delay, leader });
    this.delay = delay;
    this.key += `+${step}:${delay}`;
  }

  /** How late it begins a step of its plan. */
  delayAt(step) {
    return this.waits.findLast((wait) => wait.step <= step)?.delay ?? this.start;
  }

  /** Where in its plan it is at a time. */
  at(time) {
    for (const { step, before, delay } of this.waits) {
      if (time <= step + delay) return Math.min(time - before, step);
    }
    return time - this.delay;
  }

  /** The same in seconds, where a step takes `dt`. */
  progress(time, dt) {
    return this.isOnTime ? time : this.at(time / dt) * dt;
  }

  /** The second at which it reaches a second of its plan. */
  reaches(time, dt) {
    return this.isOnTime ? time : time + this.delayAt(time / dt - 1e-6) * dt;
  }
}

/** The precedences of `passing/conflicts.py`, by the follower's step. */
class PassingOrder {
  constructor([leaders, followers, passed, steps]) {
    Object.assign(this, { leaders, followers, passed, layers: [] });
    steps.forEach((step, i) => (this.layers[step] ??= []).push(i));
  }

  /**
   * Adds the least waiting that keeps the order. That is a longest path, and the plan's own steps
   * sort it, but for robots that follow each other within one step.
   */
  enforce(clocks) {
    this.layers.forEach((layer, step) => {
      for (let hasChanged = true; hasChanged; ) {
        hasChanged = false;
        for (const i of layer) {
          const leader = clocks[this.leaders[i]];
          const follower = clocks[this.followers[i]];
          const spare = Math.max(step - this.passed[i] - 1, 0);
          if (leader.delay - spare <= follower.delay) continue;
          const delay = leader.delayAt(this.passed[i]) - spare;
          if (delay <= follower.delay) continue;
          follower.wait(step, delay, this.leaders[i]);
          hasChanged = true;
        }
      }
    });
  }
}

/** A robot's waits in seconds: those in its plan, and those that the delays cause. */
function waitsOf(data, owner, clock) {
  const when = (time) => clock.reaches(time, data.step);
  return [
    ...data.owners[owner].waits.map(([from, to, leader]) => ({
      span: [when(from), when(to)],
      leader,
      isCaused: false,
    })),
    ...clock.waits.map(({ step, before, delay, leader }) => ({
      span: [(step + before) * data.step, (step + delay) * data.step],
      leader,
      isCaused: true,
    })),
  ];
}
