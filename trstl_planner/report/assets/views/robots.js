// The robots on one view of the map: their bodies, trails and names, and who waits for whom.

/** The share of the whole run that a robot's trail shows, and the points that it is drawn with. */
const TRAIL = 0.12;
const TRAIL_POINTS = 48;

/** A point of a view: where a body is at a time of its plan, when the clock shows `time`. */
function pointOf({ axes }, body, progress, time = progress) {
  const position = positionAt(body, progress);
  return axes.map((axis) => position["xyz".indexOf(axis)] ?? time);
}

class RobotLayer {
  constructor(data, viewport, select) {
    Object.assign(this, { data, viewport, view: viewport.view });
    this.robots = this.view.agents.map((owner) => this.robot(owner));
    this.links = svg("path", { class: "waiting" });
    const all = (part) => this.robots.flatMap((robot) => robot[part] ?? []);
    // Robots that do not stand out share one path, which is far quicker to move.
    this.crowd = svg("path", { class: "crowd" });
    const above = ["ghost", "disc", "nose", "name"].flatMap(all);
    viewport.layer(this.crowd, ...all("trail"), this.links, ...above);
    this.listen(select);
  }

  /** The pointer names the robot under it, and a click finds that robot. */
  listen(select) {
    const { element } = this.viewport;
    const nameAt = (event) => {
      const [x, y] = this.viewport.pointer(event);
      const under = this.robots.find(({ at, r }) => Math.hypot(at[0] - x, at[1] - y) <= r + 2);
      return under && this.data.owners[under.owner].name;
    };
    element.addEventListener("pointermove", (event) => {
      element.title = nameAt(event) ?? "";
      element.classList.toggle("on-robot", Boolean(element.title));
    });
    element.addEventListener("click", (event) => nameAt(event) && select([nameAt(event)], null));
  }

  robot(owner) {
    const { name, colour, body } = this.data.owners[owner];
    const disc = svg("circle", { class: "body", fill: colour }, svg("title", {}, name));
    return {
      owner,
      body,
      disc,
      trail: svg("path", { class: "trail", stroke: colour }),
      ghost: svg("circle", { class: "ghost", stroke: colour }),
      nose: body.yaw && this.view.axes[1] === "y" ? svg("path", { class: "nose" }) : null,
      name: svg("text", { "text-anchor": "middle" }, name),
    };
  }

  /** A body's radius in pixels. It is never too small to see. */
  radius(owner, least = 5) {
    const { isToScale, unit } = this.viewport;
    return Math.max(isToScale ? this.data.owners[owner].body.radius * unit[0] : 0, least);
  }

  place(owner, time, clock = this.clocks[owner]) {
    const progress = clock.progress(time, this.data.step);
    return this.viewport.pixel(pointOf(this.view, this.data.owners[owner].body, progress, time));
  }

  /** `marked` robots stand out, and have the first choice of room for their names, in that order. */
  arrange(clocks, marked, fades, named) {
    Object.assign(this, { clocks, named });
    for (const robot of this.robots) {
      const { owner, disc, ghost, trail, name } = robot;
      robot.rank = marked.includes(owner) ? marked.indexOf(owner) : marked.length;
      robot.isMarked = robot.rank < marked.length;
      const isFaint = (robot.isFaint = fades && !robot.isMarked);
      const r = (robot.r = this.radius(owner, isFaint ? 3 : 5));
      robot.fits = !robot.nose && 2 * r > 1.3 * LETTER_WIDTH * name.textContent.length + 6;
      robot.waits = waitsOf(this.data, owner, clocks[owner]);
      show(assign(disc, { r }), !isFaint);
      if (robot.nose) show(robot.nose, !isFaint || r > 4);
      assign(name, { class: `robot-name ${robot.fits ? "within" : "halo"}` });
      show(assign(ghost, { r }), robot.isMarked && !clocks[owner].isOnTime);
      show(trail, robot.isMarked);
    }
    this.robots.sort((a, b) => a.rank - b.rank || a.owner - b.owner);
  }

  setTime(time) {
    for (const robot of this.robots) this.move(robot, time);
    const dot = ({ at: [x, y], r }) =>
      `M${(x - r).toFixed(1)} ${y.toFixed(1)}a${r} ${r} 0 0 0 ${2 * r} 0a${r} ${r} 0 0 0 ${-2 * r} 0`;
    assign(this.crowd, { d: this.robots.filter(({ isFaint }) => isFaint).map(dot).join("") });
    const inSight = this.robots.filter(({ at }) => this.viewport.contains(at));
    const taken = [];
    for (const { at, r, fits, name, isMarked } of this.robots) {
      const width = 1.2 * LETTER_WIDTH * name.textContent.length;
      let place = null;
      if (isMarked || inSight.length <= CROWD) {
        const x = clamp(at[0], width / 2, this.viewport.wide - width / 2);
        const around = (fits ? [4] : [r + 12, -r - 4])
          .map((drop) => [x, at[1] + drop])
          .filter(([, y]) => this.viewport.contains([at[0], y]) && y > 8);
        const clearOfShapes = around.filter((place) => claim([...this.named], width, [place]));
        place = claim(taken, width, [...clearOfShapes, ...around]);
      }
      show(name, Boolean(place));
      if (place) assign(name, { x: place[0], y: place[1] });
    }
    const link = ({ at, waits, isMarked }) =>
      waits
        .filter(({ span, isCaused }) => (isMarked || isCaused) && span[0] <= time && time < span[1])
        .map(({ leader }) => polyline([at, this.place(leader, time)]));
    assign(this.links, { d: this.robots.flatMap(link).join("") });
  }

  move(robot, time) {
    const { owner, body, r, disc, nose, trail, ghost } = robot;
    const [cx, cy] = (robot.at = this.place(owner, time));
    const progress = this.clocks[owner].progress(time, this.data.step);
    if (!robot.isFaint) assign(disc, { cx, cy });
    if (body.gaps.length) {
      const isHidden = body.gaps.some(([start, end]) => start < progress && progress < end);
      disc.classList.toggle("unseen", isHidden);
    }
    if (nose && !nose.hasAttribute("hidden")) {
      const [yaw, reach] = [yawAt(body, progress), r + 2];
      const tip = [cx + reach * Math.cos(yaw), cy - reach * Math.sin(yaw)];
      assign(nose, { d: polyline([robot.at, tip]) });
    }
    if (!robot.isMarked) return;
    const span = Math.min(TRAIL * this.data.duration, time);
    const behind = (i) => this.place(owner, time - (span * i) / TRAIL_POINTS);
    assign(trail, { d: polyline(range(TRAIL_POINTS + 1).map(behind)) });
    if (this.clocks[owner].isOnTime) return;
    const onTime = this.place(owner, time, new Clock(0));
    assign(ghost, { cx: onTime[0], cy: onTime[1] });
  }
}
