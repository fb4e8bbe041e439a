// Routing and refreshing. A report has its answers built in, and asks nothing.

const REFRESH_MILLISECONDS = 2000;
const main = document.querySelector("main");
const state = document.querySelector("#state");
let shown = null;
let timer = null;

class Unauthorized extends Error {}

async function ask(route, parameters = {}) {
  if (SNAPSHOT) return SNAPSHOT[route] ?? Promise.reject(new Error("This report does not hold that page."));
  const headers = sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
  const response = await fetch(`api/v1/${route}?${new URLSearchParams(parameters)}`, { headers });
  if (response.status === 401) throw new Unauthorized();
  const answer = await response.json();
  return response.ok ? answer : Promise.reject(new Error(answer.error));
}

function tokenForm() {
  const submit = (event) => {
    event.preventDefault();
    sessionStorage.token = event.target.elements.token.value.trim();
    refresh();
  };
  return card("This daemon needs its token", h("form", { class: "row", onsubmit: submit }, h("input", { name: "token", type: "password", "aria-label": "Token" }), h("button", {}, "Open")));
}

async function draw(route, query) {
  const isBucket = /^violations\/\w+$/.test(route);
  const bucket = [null, () => [[route, { limit: 20, ...query }]], (answer) => bucketView(answer, route, query)];
  const [, routes, cards] = isBucket ? bucket : Object.hasOwn(VIEWS, route) ? VIEWS[route] : VIEWS[""];
  const hash = location.hash;
  const [summary, ...answers] = await Promise.all([["summary"], ...routes(query)].map((asked) => ask(...asked)));
  const key = JSON.stringify([hash, summary.store_error, summary.config_error, answers]);
  // What someone is typing or selecting is not swept away by a refresh.
  const isBusy = shown?.hash === hash && (document.activeElement?.tagName === "INPUT" || !getSelection().isCollapsed);
  if (hash === location.hash && key !== shown?.key && !isBusy) {
    main.replaceChildren();
    fill(main, {}, [banner(summary.store_error), banner(summary.config_error), cards(...answers, query)]);
    shown = { hash, key };
  }
  // A violation stays put while it is read, and ranking reads every run.
  return !isBucket && route !== "ranking";
}

async function refresh() {
  clearTimeout(timer);
  const [route, search] = location.hash.replace(/^#\/?/, "").split("?");
  const item = ([name, [title]]) => title && h("a", { href: `#/${name}`, "aria-current": name === route.split("/")[0] ? "page" : null }, title);
  if (shown?.hash !== location.hash) document.querySelector("nav").replaceChildren(...Object.entries(VIEWS).map(item).filter(Boolean));
  const start = performance.now();
  let goesOn = true;
  try {
    goesOn = await draw(route, Object.fromEntries(new URLSearchParams(search)));
    state.textContent = SNAPSHOT ? "report" : "live";
  } catch (error) {
    goesOn = !(error instanceof Unauthorized);
    state.textContent = goesOn ? "no answer" : "locked";
    if (!goesOn || shown?.hash !== location.hash) main.replaceChildren(goesOn ? banner(error.message) : tokenForm());
    if (!goesOn) shown = null;
  }
  clearTimeout(timer);
  if (goesOn && !SNAPSHOT) timer = setTimeout(refresh, Math.max(REFRESH_MILLISECONDS, 5 * (performance.now() - start)));
}

addEventListener("hashchange", refresh);
refresh();
