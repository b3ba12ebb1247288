// One view of the map, with the robots on it.

const ROUTE_POINTS = 1500;
/** The share of the whole run that a robot's trail shows. */
const TRAIL = 0.12;
const LETTER_WIDTH = 6.2;

/** Takes the room for a name centred at one of the places, and returns that place, if any is free. */
function claim(taken, width, places) {
  const isFree = ([x, y]) =>
    taken.every((box) => Math.abs(box.x - x) > (box.width + width) / 2 || Math.abs(box.y - y) > 11);
  const place = places.find(isFree);
  if (place) taken.push({ x: place[0], y: place[1], width });
  return place;
}

class MapView {
  /** Draws into `parent`, within the given width and height in pixels. */
  constructor(parent, data, view, width, height) {
    Object.assign(this, { data, view });
    this.isToScale = view.axes[0] !== "time";
    this.root = svg("svg", { role: "img", "aria-label": view.title });
    this.frame(width, height);
    this.regions = new Map();
    for (const patch of view.patches) this.patch(patch);
    // Regions are drawn last, and have the first choice of room for their names.
    this.named = [];
    const names = [...view.patches].reverse().flatMap((patch) => this.name(patch));
    this.robots = view.agents.map((owner) => this.robot(owner));
    this.alarms = svg("g");
    const layer = (part) => this.robots.map((robot) => robot[part]);
    this.root.append(...layer("route"), ...layer("trail"), ...names, this.alarms);
    this.root.append(...layer("ghost"), ...layer("disc"), ...layer("name"));
    if (data.views.length > 1 || !this.isToScale) parent.append(html("h3", {}, view.title));
    parent.append(this.root);
  }

  frame(width, height) {
    const [across, up] = this.view.spans;
    const left = gutter(ticks(up, 7));
    let [wide, tall] = [width - left - 12, Math.min(height - 22, this.isToScale ? Infinity : 300)];
    if (this.isToScale) {
      const zoom = Math.min(wide / (across[1] - across[0]), tall / (up[1] - up[0]));
      [wide, tall] = [zoom * (across[1] - across[0]), zoom * (up[1] - up[0])];
    }
    this.x = scale(across, [left, left + wide]);
    this.y = scale(up, [tall + 2, 2]);
    this.zoom = tall / (up[1] - up[0]);
    this.right = left + wide;
    assign(this.root, { width: left + wide + 12, height: tall + 22 });
    if (!this.view.patches.some((patch) => patch.role === "workspace")) {
      this.root.append(svg("rect", { class: "floor", x: left, y: 2, width: wide, height: tall }));
    }
    const [xTicks, yTicks] = [ticks(across, wide / (left + 36)), ticks(up, Math.min(tall / 36, 7))];
    const unit = this.isToScale ? "m" : "s";
    this.root.append(...axisLabels({ ...this, xTicks, yTicks, left, bottom: tall + 2, unit }));
  }

  patch({ name, role, rings }) {
    const corners = (ring) =>
      range(ring.length / 2).map((i) => [this.x(ring[2 * i]), this.y(ring[2 * i + 1])]);
    const d = rings.map((ring) => `${polyline(corners(ring))}Z`).join("");
    const shape = svg("path", { class: role, d }, svg("title", {}, name));
    this.root.append(shape);
    if (role === "region") this.regions.set(name, shape);
  }

  /** A shape's name, if there is room for it. */
  name({ name, role, label_at: at, align, room }) {
    const [wide, tall] = [this.x(room[0]) - this.x(0), room[1] * this.zoom];
    const needed = LETTER_WIDTH * name.length;
    const isHidden = role === "obstacle" && (wide < needed || tall < 13);
    if (role === "workspace" || isHidden) return [];
    const x = Math.min(this.x(at[0]), this.right - needed / 2);
    const y = this.y(at[1]) + { top: 12, center: 4, bottom: -4 }[align];
    if (!claim(this.named, needed, [[x, y]])) return [];
    const style = role === "region" ? "region-name halo" : "obstacle-name";
    return [svg("text", { class: style, x, y, "text-anchor": "middle" }, name)];
  }

  robot(owner) {
    const { name, colour, body } = this.data.owners[owner];
    const r = Math.max(this.isToScale ? body.radius * this.zoom : 0, 5);
    const fits = 2 * r > 1.3 * LETTER_WIDTH * name.length + 6;
    return {
      owner,
      r,
      fits,
      route: svg("path", { class: "route", stroke: colour }),
      trail: svg("path", { class: "trail", stroke: colour }),
      ghost: svg("circle", { class: "ghost", r, stroke: colour }),
      disc: svg("circle", { class: "body", r, fill: colour }, svg("title", {}, name)),
      name: svg(
        "text",
        { class: `robot-name ${fits ? "within" : "halo"}`, "text-anchor": "middle" },
        name,
      ),
    };
  }

  /** Where on the page an owner is at a time, if it is `delay` seconds late. */
  place(owner, time, delay) {
    const position = positionAt(this.data.owners[owner].body, time - delay);
    const [across, up] = this.view.axes.map((axis) => position["xyz".indexOf(axis)] ?? time);
    return [this.x(across), this.y(up)];
  }

  path(owner, from, to, delay) {
    const samples = this.data.owners[owner].body.times.length;
    const count =
      Math.ceil((Math.min(8 * samples, ROUTE_POINTS) * (to - from)) / this.data.duration) || 1;
    return polyline(
      range(count + 1).map((i) => this.place(owner, from + ((to - from) * i) / count, delay)),
    );
  }

  /** Shows the delays, and marks what they break. */
  setOutcome({ lateness, collisions, breaches }) {
    for (const { owner, route } of this.robots) {
      const d = this.path(owner, 0, this.data.duration, this.isToScale ? 0 : lateness[owner]);
      assign(route, { d });
    }
    const blamed = breaches.map(({ predicate }) => this.data.predicates[predicate]);
    for (const [name, shape] of this.regions) {
      shape.classList.toggle(
        "blamed",
        blamed.some((predicate) => predicate?.region === name),
      );
    }
    const involved = [...collisions, ...blamed].flatMap((failure) => failure?.owners ?? []);
    const rank = ({ owner }) => 2 * involved.includes(owner) + (lateness[owner] !== 0);
    this.robots.sort((a, b) => rank(b) - rank(a) || a.owner - b.owner);
    const ring = (tone, owners, time) => {
      const robots = this.robots.filter((robot) => owners.includes(robot.owner));
      if (!robots.length) return [];
      const places = robots.map(({ owner }) => this.place(owner, time, lateness[owner]));
      const [cx, cy] = [0, 1].map(
        (axis) => places.reduce((sum, p) => sum + p[axis], 0) / places.length,
      );
      const r = robots.reduce((sum, robot) => sum + robot.r, 7);
      return [svg("circle", { class: `alarm ${tone}`, cx, cy, r })];
    };
    this.alarms.replaceChildren(
      ...collisions.flatMap(({ owners, time }) => ring("collides", owners, time)),
      ...breaches.flatMap(({ time }, i) =>
        (blamed[i]?.owners ?? []).flatMap((o) => ring("breaks", [o], time)),
      ),
    );
  }

  /** In a crowd, the robots that fail or are late have the first choice of room for their names. */
  setTime(time, lateness) {
    const taken = [];
    for (const { owner, r, fits, trail, ghost, disc, name } of this.robots) {
      const [cx, cy] = this.place(owner, time, lateness[owner]);
      const [ghostX, ghostY] = this.place(owner, time, 0);
      const since = Math.max(time - TRAIL * this.data.duration, 0);
      assign(trail, { d: this.path(owner, since, time, lateness[owner]) });
      assign(ghost, { cx: ghostX, cy: ghostY });
      show(ghost, lateness[owner] !== 0);
      assign(disc, { cx, cy });
      const width = 1.2 * LETTER_WIDTH * name.textContent.length;
      const around = (fits ? [4] : [r + 12, -r - 4]).map((drop) => [cx, cy + drop]);
      const clearOfShapes = around.filter((place) => claim([...this.named], width, [place]));
      const place = claim(taken, width, [...clearOfShapes, ...around]);
      show(name, Boolean(place));
      if (place) assign(name, { x: place[0], y: place[1] });
    }
  }
}
