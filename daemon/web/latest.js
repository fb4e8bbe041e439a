// The first thing on the page: how the latest regression, or the chosen one, went beside those before it.

const REGRESSIONS_IN_A_TREND = 20;
const NEW_CAUSES_SHOWN = 8;

// `change` is a difference of two shares, of which more is better.
function changeNote(change, baseline) {
  if (change == null) return null;
  if (change === 0) return `as in ${baseline}`;
  const points = Math.abs(100 * change);
  const size = points < 0.1 ? "under 0.1" : points.toFixed(1);
  return [h("b", { class: change > 0 ? "passed" : "bad" }, `${change > 0 ? "up" : "down"} ${size} points`), ` from ${baseline}`];
}

function headline(night) {
  const figure = (label, value, style, ...notes) =>
    h("div", {}, h("div", { class: "soft" }, label), h("strong", { class: style }, value), notes.map((note) => note && h("div", { class: "soft" }, note)));
  const others = night.runs - night.passed - night.failed;
  const runs = `${count(night.passed)} passed, ${count(night.failed)} failed${others ? `, ${count(others)} unchecked, incomplete or invalid` : ""}`;
  const isFirst = night.baseline == null;
  return h("div", { class: "headline" },
    figure("Pass rate", percent(night.passed, night.runs), night.passed === night.runs ? "passed" : null, changeNote(night.pass_rate_change, night.baseline), runs),
    figure("New causes", isFirst ? "–" : count(night.new_causes), night.new_causes ? "bad" : null,
      isFirst ? "no earlier regression to compare with" : `not seen in ${night.baseline}`, `${count(night.causes)} cause(s) in all`),
    figure("Coverage", percent(night.covered, night.total), null, changeNote(night.coverage_change, night.baseline), night.total > 0 && `${count(night.covered)} of ${count(night.total)} bins`));
}

// One bar for each regression, the oldest at the left. `share` gives its height, from 0 to 1.
function trendChart(nights, { title, share, text, style = "column" }) {
  const [width, height, top, bottom] = [400, 150, 18, 22];
  const step = width / Math.max(nights.length, 5);
  // Fewer labels are drawn when there is no room for all.
  const labelEvery = Math.ceil(nights.length / 5);
  const column = (night, age) => {
    const middle = width - step * (age + 0.5) - (width - step * nights.length) / 2;
    const size = Math.max(1, (height - top - bottom) * (share(night) ?? 0));
    const label = (y, words) => s("text", { x: Math.min(middle, width - 3.3 * words.length), y, "text-anchor": "middle" }, words);
    const isLabelled = age % labelEvery === 0;
    return s("a", { href: SNAPSHOT ? null : address("", { regression: night.name }) },
      s("title", {}, `${night.name}: ${text(night)}`),
      s("rect", { class: style, opacity: age ? 0.45 : 1, x: middle - 0.35 * step, y: height - bottom - size, width: 0.7 * step, height: size, rx: 2 }),
      isLabelled && [label(height - bottom - size - 5, text(night)), label(height - 6, night.name.length > 10 ? `…${night.name.slice(-9)}` : night.name)]);
  };
  return h("div", {}, h("h3", {}, title), s("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${title} by regression` }, nights.map(column)));
}

function trendCard(nights) {
  const mostNew = Math.max(1, ...nights.map((night) => night.new_causes ?? 0));
  return card("Trends over regressions", h("div", { class: "trends" },
    trendChart(nights, { title: "Pass rate", share: (night) => night.pass_rate, text: (night) => percent(night.passed, night.runs) }),
    trendChart(nights, { title: "New causes", share: (night) => night.new_causes / mostNew, text: (night) => String(night.new_causes ?? "–"), style: "column alarm" }),
    trendChart(nights, { title: "Coverage", share: (night) => night.coverage, text: (night) => percent(night.covered, night.total) })),
    csvLinks("trends"));
}

function latestCards({ regressions: nights, new_causes: causes }) {
  const night = nights[0];
  if (!night) return null;
  const regression = night.name;
  const isChosen = chosenRegression() != null;
  const columns = { "New cause": (bucket) => code(bucket.signature), "Found by": (bucket) => bucketLink(bucket, regression), "#Runs": (bucket) => count(bucket.runs) };
  const shown = { count: causes.count, items: causes.items.slice(0, NEW_CAUSES_SHOWN) };
  return [
    h("section", { id: "latest" },
      h("h2", {}, `${isChosen ? "Regression" : "Latest regression:"} ${regression}`, h("span", { class: "soft aside" }, `newest run ${clock(night.last_run_at)}`)),
      headline(night),
      causes.count > 0 && [table(columns, shown.items), remainder(shown), csvLinks("trends", { regression, list: "new_causes" })],
      !SNAPSHOT && h("div", { class: "row" },
        link("failures", { regression }, "Its failures"),
        link("sources", { regression }, "Its runs"),
        night.baseline != null && link("regressions", { regression, baseline: night.baseline }, `Compare with ${night.baseline}`))),
    nights.length > 1 && trendCard(nights.slice(0, REGRESSIONS_IN_A_TREND)),
    !isChosen && h("h2", { class: "divider" }, "All runs"),
  ];
}
