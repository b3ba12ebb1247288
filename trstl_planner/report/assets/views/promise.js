// Beside the sliders: how the chosen stops compare with the promise, and its worst chains.

class PromiseView {
  constructor(data, judge, sliders) {
    Object.assign(this, { data, judge });
    const { chains } = judge.promise;
    const choice = (name, label, owners) => {
      const element = button({ id: `worst-${name}` }, () => sliders.only(owners, judge.longest(name)), label);
      return { name, element };
    };
    this.isFleet = data.owners.length > 1;
    this.choices = [
      chains.total && choice("total", this.isFleet ? "Use up the total" : "Use up the promise", [chains.total[0]]),
      chains.each && this.isFleet && choice("each", "Use up every robot's time", chains.each),
    ].filter(Boolean);
    byId("worst").append(...this.choices.map(({ element }) => element));
    byId("stops").value = judge.stops;
    byId("stops").addEventListener("input", ({ target }) => {
      judge.stops = clamp(Math.round(Number(target.value)), 1, Number(target.max));
      sliders.set([], 0);
    });
    byId("stops").addEventListener("change", ({ target }) => (target.value = judge.stops));
    show(byId("promise"), true);
  }

  setFocus() {}

  setOutcome({ delays }) {
    for (const { name, element } of this.choices) element.disabled = !this.judge.longest(name);
    byId("budget").textContent = this.describe(delays);
  }

  describe(delays) {
    const { judge, isFleet } = this;
    const size = (steps) => roundedSeconds(steps * this.data.step);
    const extra = `Each stop counts ${size(judge.promise.perStop)} extra.`;
    if (!delays.some(Boolean)) return extra;
    const { total, each } = judge.counted(delays);
    const [first, ...others] = this.data.owners.filter((_, owner) => delays[owner]);
    const whose = others.length ? `, and at most ${size(each)} for one robot` : ` for ${first.name}`;
    const promised = (name) =>
      `${size(judge.figure(name))} ${name === "total" ? "in all" : "for every robot"}`;
    const [within] = judge.covering(delays);
    let verdict = `beyond the promise of ${promised("total")}${isFleet ? `, or ${promised("each")}` : ""}`;
    if (judge.figure("total") === Infinity) verdict = "within the promise";
    else if (within) verdict = `within the promise of ${promised(within)}`;
    return `${extra} That makes ${size(total)} in all${whose}: ${verdict}.`;
  }
}
