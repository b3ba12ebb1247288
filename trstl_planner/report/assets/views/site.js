// The shapes of a map and their names, on a viewport. The report and the console both draw them.

/** With more robots or regions than this in sight, only those that matter are named. */
const CROWD = 30;

/** Takes the room for a name centred at one of the places, and returns that place, if any is free. */
function claim(taken, width, places) {
  const isFree = ([x, y]) =>
    taken.every((box) => Math.abs(box.x - x) > (box.width + width) / 2 || Math.abs(box.y - y) > 11);
  const place = places.find(isFree);
  if (place) taken.push({ x: place[0], y: place[1], width });
  return place;
}

class Site {
  constructor(port) {
    const { patches } = port.view;
    Object.assign(this, { port, regions: new Map() });
    /** It is in the viewport's pixels before any zoom, and more may be added to it. */
    this.world = svg("g", {}, ...patches.map((patch) => this.patch(patch)));
    if (!patches.some(({ role }) => role === "workspace")) {
      this.world.prepend(svg("rect", { class: "floor", width: port.size[0], height: port.size[1] }));
    }
  }

  line(points) {
    const pixels = points.map((point) => this.port.unzoomed(point));
    return polyline(pixels, 3);
  }

  patch({ name, role, rings, isNamed }) {
    const d = rings.map(([x, y]) => `${this.line(Array.from(x, (_, i) => [x[i], y[i]]))}Z`);
    const shape = svg("path", { class: role, d: d.join("") }, svg("title", {}, name));
    if (isNamed) this.regions.set(name, shape);
    return shape;
  }

  /** Regions have the first choice of room. Of a crowd of them, only the `wanted` are named. */
  names(taken, wanted = new Set()) {
    const { port } = this;
    const inSight = port.view.patches.filter((patch) => port.contains(port.pixel(patch.label_at)));
    const among = (role) => inSight.filter((patch) => patch.role === role).length > CROWD;
    const crowded = ["region", "work", "parking", "charger"].filter(among);
    const named = inSight.filter(({ role, name }) => !crowded.includes(role) || wanted.has(name));
    return named.reverse().flatMap((patch) => this.name(patch, taken));
  }

  /** A shape's name, if there is room for it. That of a small region goes above it. */
  name({ name, role, isNamed, label_at, align, room }, taken) {
    const [wide, tall] = room.map((size, axis) => size * this.port.unit[axis]);
    const needed = LETTER_WIDTH * name.length;
    const isHidden = role === "obstacle" && (wide < needed || tall < 13);
    if (role === "workspace" || !name || isHidden) return [];
    const at = this.port.pixel(label_at);
    const isSmall = tall < 13 || !["region", "zone", "obstacle"].includes(role);
    const drops = isSmall ? { top: -3, center: 4, bottom: 11 } : { top: 12, center: 4, bottom: -4 };
    const x = clamp(at[0], needed / 2, this.port.wide - needed / 2);
    const y = clamp(at[1] + drops[align], 10, this.port.tall - 2);
    if (!claim(taken, needed, [[x, y]])) return [];
    const style = isNamed ? "region-name halo" : "obstacle-name";
    return [svg("text", { class: style, x, y, "text-anchor": "middle" }, name)];
  }
}
