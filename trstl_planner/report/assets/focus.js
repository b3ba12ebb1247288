// Which robots and tasks the views show: the weakest first, or those that a search finds.

/**
 * The owners and tasks, in rank order, that go with any of the query's names. A name that is exact
 * finds only itself, so that "r1" is not also "r10". Commas or spaces part several names.
 */
function focusOn(data, query) {
  const { owners, tasks, predicates, ranks } = data;
  const leading = (found) => found.slice(0, shortlistSize(data, found.length));
  const wanted = query.trim().toLowerCase();
  if (!wanted) return { ...ranks, leads: leading(ranks.owners), regions: new Set(), isSearch: false };

  const regionsOf = ({ lanes }) => lanes.flatMap((lane) => predicates[lane.predicate].region ?? []);
  const ordersOf = ({ loads }) => loads.map(({ order }) => order);
  const drawn = data.views.flatMap(({ patches }) => patches.flatMap((p) => (p.isNamed ? p.name : [])));
  const names = [...owners, ...tasks]
    .map(({ name }) => name)
    .concat(tasks.flatMap(regionsOf), owners.flatMap(ordersOf), drawn);
  const matching = (term) => {
    const found = names.filter((name) => name.toLowerCase().includes(term));
    const exact = found.filter((name) => name.toLowerCase() === term);
    return exact.length ? exact : found;
  };
  const terms = matching(wanted).length ? [wanted] : wanted.split(/[\s,]+/).filter(Boolean);
  const found = new Set(terms.flatMap(matching));
  const isNamed = (owner) => found.has(owners[owner].name);
  const isAskedFor = (task) => found.has(task.name) || regionsOf(task).some((r) => found.has(r));
  const working = new Set(tasks.filter(isAskedFor).flatMap((task) => task.owners));
  const carries = (owner) => ordersOf(owners[owner]).some((order) => found.has(order));
  const kept = ranks.owners.filter((owner) => isNamed(owner) || working.has(owner) || carries(owner));
  return {
    owners: kept,
    tasks: ranks.tasks.filter((i) => isAskedFor(tasks[i]) || tasks[i].owners.some(isNamed)),
    leads: leading(kept),
    regions: new Set(drawn.filter((name) => found.has(name))),
    isSearch: true,
  };
}

/** Shows the first few of a list, with a button for more. An item's element is made when needed. */
class Shortlist {
  constructor(parent, noun, size, make, onChange = () => {}) {
    Object.assign(this, { parent, noun, size, make, onChange, items: [], shown: [] });
    this.elements = new Map();
    this.more = button({ class: "more" }, () => {
      this.size = 3 * this.shown.length;
      this.set(this.items);
    });
    (parent.closest(".scroll") ?? parent).after(this.more);
  }

  of(item) {
    if (!this.elements.has(item)) this.elements.set(item, this.make(item));
    return this.elements.get(item);
  }

  set(items) {
    this.items = items;
    this.shown = items.slice(0, this.size);
    this.parent.replaceChildren(...this.shown.map((item) => this.of(item)));
    show(this.more, items.length > this.size);
    this.more.textContent = `Show more: ${this.shown.length} of ${count(items.length, this.noun)}`;
    this.onChange();
  }
}

/** The size at first of a list of robots or tasks. */
const shortlistSize = (data, length) => (length > data.few ? data.leading : data.few);

/** A long list with the urgent items moved to its front, so that they are shown. */
function urgentFirst(data, items, isUrgent) {
  if (items.length <= data.few) return items;
  return [...items.filter(isUrgent), ...items.filter((item) => !isUrgent(item))];
}
