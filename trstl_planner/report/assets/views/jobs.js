// For each robot, when it drives, which tasks' regions it is in, what it carries, and whom it waits for.

class JobsView extends Timeline {
  constructor(parent, data, judge) {
    super(parent, data, judge, "robot", data.owners.length);
  }

  setFocus({ owners }) {
    this.found = owners.filter((owner) => this.data.owners[owner].drives);
  }

  isUrgent(owner) {
    return this.outcome.failing.has(owner) || !this.outcome.clocks[owner].isOnTime;
  }

  make(owner) {
    const [drives, marks] = [svg("path", { fill: this.data.owners[owner].colour }), html("div")];
    const isOwn = ({ predicate }) => this.data.predicates[predicate].owners.includes(owner);
    const lanes = this.data.tasks.flatMap(({ lanes }, task) =>
      lanes.filter(isOwn).map((lane) => ({ task, lane })),
    );
    this.parts.set(owner, { drives, marks, lanes });
    return this.row(nameOf(this.data.owners[owner]), this.lane([drives], marks));
  }

  paint(owner) {
    const { data, outcome } = this;
    const [own, clock] = [data.owners[owner], outcome.clocks[owner]];
    const { drives, marks, lanes } = this.parts.get(owner);
    const delayed = (span) => span.map((time, i) => clock.reaches(time + (i ? 0 : 1e-5), data.step));
    assign(drives, { d: this.boxes(own.drives.map(delayed), 10, 2.5) });
    const wait = ({ span, leader, isCaused }) => {
      const { name } = data.owners[leader];
      const texts = [`waits for ${name}`, `for ${name}`, name];
      return { style: isCaused ? "wait caused" : "wait", span, texts };
    };
    const carried = ({ order, span, is_missed }) =>
      styled(this.block("load", span, [order]), {
        background: `color-mix(in srgb, ${is_missed ? "var(--breaks)" : own.colour} 30%, var(--card))`,
      });
    const handled = ({ order, transfers }) =>
      transfers.map(([span, place]) =>
        styled(this.block("stay", span, [`${place} · ${order}`, place]), { background: own.colour }),
      );
    const blocks = [
      ...lanes.flatMap(({ task, lane }) => (lane.visitor === owner ? this.stays(task, lane) : [])),
      ...waitsOf(data, owner, clock).map(wait),
      ...own.stalls.map((span) => ({ style: "stall", span: delayed(span), texts: ["stalled"] })),
    ];
    marks.replaceChildren(
      ...own.rests.map(([span, word]) => this.block(`rest ${word}`, span, [word])),
      ...own.loads.map(carried),
      ...own.loads.flatMap(handled),
      ...blocks.flatMap((block) => this.labelled(block, blocks).slice(0, own.loads.length ? 1 : 2)),
      ...own.body.gaps.map((span) => this.gap(delayed(span))),
    );
    for (const { task, lane } of lanes) {
      if (lane.limit && clock.isOnTime) {
        const span = [lane.limit.time, lane.limit.edge].sort((a, b) => a - b);
        marks.append(this.block("slack", span, ["time to spare"]), this.mark("limit", lane.limit.time));
      }
      const breach = outcome.breaches.find((b) => b.task === task && b.predicate === lane.predicate);
      if (breach) marks.append(this.mark("cross", breach.time, "×"));
    }
  }

  /** A block that is too short for its name has it on its right, if the next block leaves room. */
  labelled({ style, span, texts, background = "" }, blocks) {
    const isTwin = (other) => other.span[0] === span[0] && other.span[1] === span[1];
    // Of several tasks that share one stay, the last is drawn on top, and only it is named.
    if (blocks.findLast(isTwin).texts !== texts) return [];
    const covered = Math.min(...blocks.map(({ span: [from] }) => from).filter((from) => from > span[0]));
    const element = styled(this.block(style, span, texts, Math.min(covered, span[1])), { background });
    if (element.textContent) return [element];
    const later = blocks.filter((other) => other.span[1] > span[1]).map((other) => other.span[0]);
    return [element, this.block("aside", [span[1], Math.min(...later, this.data.duration)], texts)];
  }

  /** The stays in a lane's region that the task can count. */
  stays(task, lane) {
    const { region } = this.data.predicates[lane.predicate];
    const texts = [`${region} · ${this.data.tasks[task].name}`, region];
    return this.spans(lane, 1, this.outcome.clocks)
      .filter(([from, to]) => lane.windows.some(([opens, closes]) => from < closes && opens < to))
      .map((span) => ({ style: "stay", span, texts, background: lane.colour }));
  }
}
