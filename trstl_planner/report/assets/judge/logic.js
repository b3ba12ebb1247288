// The monitor's verdict in discrete time, so that a slider can be judged without Python.
//
// A truth value is +1, −1, or 0 where a trace that is too short does not tell. `html/logic.py`
// reduces every formula to the six kinds of node in `Logic.signal`.

/**
 * For each index, the first at or after it whose value reaches `level`, or does not if `isBelow`.
 * Infinity if none does. Indices that are asked in rising order take one pass in all.
 */
function firstPassing(values, level, isBelow, isEndless) {
  const count = values.length;
  const goesOn = isEndless && values[count - 1] < level === isBelow;
  let [asked, found] = [Infinity, 0];
  return (index) => {
    if (index >= count) return goesOn ? index : Infinity;
    if (index < asked || index > found) found = index;
    asked = index;
    while (found < count && values[found] < level !== isBelow) found++;
    return found < count ? found : Infinity;
  };
}

class Logic {
  /**
   * `truths` has each predicate's values at steps 0…last. `before` is "hold" or "cut", and `after`
   * may also be "open": the trace goes on, with samples that are not known.
   */
  constructor(truths, last, before, after) {
    Object.assign(this, { truths, last, before, after });
  }

  value(node, step) {
    return this.signal(node, step, step)[0];
  }

  /** The node's values at the steps from `start` to `stop`. */
  signal(node, start, stop) {
    const values = new Int8Array(stop - start + 1);
    const operands = () => node.operands.map((operand) => this.signal(operand, start, stop));
    switch (node.op) {
      case "constant":
        return values.fill(node.value);
      case "predicate": {
        const truth = this.truths[node.index];
        if (start >= 0 && stop <= this.last) return truth.slice(start, stop + 1);
        const known = this.after === "open" ? this.last : Infinity;
        return values.map((_, i) =>
          start + i > known ? 0 : truth[clamp(start + i, 0, this.last)],
        );
      }
      case "not": {
        const [operand] = operands();
        for (let i = 0; i < values.length; i++) values[i] = -operand[i];
        return values;
      }
      case "iff": {
        const [left, right] = operands();
        return left.map((value, i) => value * right[i]);
      }
      case "count": {
        const all = operands();
        const enough = (i, level) => all.reduce((n, one) => n + (one[i] >= level), 0) >= node.count;
        return values.map((_, i) => (enough(i, 1) ? 1 : enough(i, 0) ? 0 : -1));
      }
      default: {
        const [sure, possible] = this.until(node, start, stop, [1, 0]);
        values.set(values.map((_, i) => (sure(i).holds ? 1 : possible(i).holds ? 0 : -1)));
        return node.past ? values.reverse() : values;
      }
    }
  }

  /**
   * For each level, a function that says whether `left until right` reaches it at an offset from
   * the start, and which offsets decide that. A past operator is the same in mirrored time.
   */
  until(node, start, stop, levels) {
    const isCut = (node.past ? this.before : this.after) === "cut";
    const [from, to] = node.past ? [-stop, -start] : [start, stop];
    // The operands end at the edge if the trace is cut, and otherwise no longer change beyond it.
    const edge = node.past
      ? isCut
        ? 0
        : node.ahead + 1
      : this.last + (isCut ? -node.ahead : node.back + 1);
    const width = node.last ?? Infinity;
    const end = Math.min(to + width, Math.max(edge, from));
    const [left, right] = node.operands.map((operand) =>
      node.past ? this.signal(operand, -end, -from).reverse() : this.signal(operand, from, end),
    );
    return levels.map((level) => {
      const failureFrom = firstPassing(left, level, true, !isCut);
      const witnessFrom = firstPassing(right, level, false, !isCut);
      return (offset) => {
        const close = Math.min(offset + width, isCut ? edge - from : Number.MAX_VALUE);
        const [failure, witness] = [failureFrom(offset), witnessFrom(offset + node.first)];
        const isMet = witness <= Math.min(close, failure);
        const holds = isMet || (node.weak && failure > close);
        if (isMet) return { holds, operand: 1, offset: witness };
        if (failure < close) return { holds, operand: 0, offset: failure };
        return { holds, operand: holds ? 0 : 1, offset: Math.min(close, end - from) };
      };
    });
  }

  /**
   * The predicate and step at which the node's value was decided: a missed deadline, or the first
   * lapse. Among equals it takes one for which `isSuspect` holds. Null if only constants decide it.
   */
  cause(node, step, isSuspect) {
    if (node.op === "constant") return null;
    if (node.op === "predicate") return { predicate: node.index, step };
    const value = this.value(node, step);
    if (node.op === "until") {
      const { operand, offset } = this.until(node, step, step, [Math.max(value, 0)])[0](0);
      return this.cause(node.operands[operand], step + (node.past ? -offset : offset), isSuspect);
    }
    const isCount = node.op === "count";
    const causes = node.operands
      .filter((operand) => !isCount || this.value(operand, step) === value)
      .map((operand) => this.cause(operand, step, isSuspect))
      .filter(Boolean);
    const oneIsEnough = isCount && node.count === (value > 0 ? 1 : node.operands.length);
    const order = oneIsEnough ? 1 : -1;
    causes.sort((a, b) => order * (a.step - b.step) || isSuspect(b) - isSuspect(a));
    return causes[0] ?? null;
  }
}
