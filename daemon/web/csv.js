// Links that download a whole list.

// A browser sends no token when it follows a link, and a token in an address would be logged. So the page fetches it.
async function saveWithToken(event) {
  if (!sessionStorage.token) return;
  event.preventDefault();
  const anchor = event.currentTarget;
  try {
    const response = await fetch(anchor.href, { headers: tokenHeaders() });
    if (!response.ok) throw new Error((await response.json()).error);
    const href = URL.createObjectURL(await response.blob());
    h("a", { href, download: anchor.download }).click();
    // The browser reads it some time after the click.
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    anchor.replaceChildren(h("span", { class: "bad", role: "alert" }, `The download failed: ${error.message}`));
  }
}

// One link for each set of parameters, in the card's corner. A report has no daemon to ask.
function csvLinks(route, ...choices) {
  if (SNAPSHOT) return null;
  const anchor = (parameters) => {
    const search = new URLSearchParams(given({ regression: chosenRegression(), ...parameters, format: "csv" }));
    const name = [route.replaceAll("/", "-"), parameters.list].filter(Boolean).join("-");
    const text = choices.length > 1 ? `${parameters.list.replaceAll("_", " ")} CSV` : "CSV";
    return h("a", { href: `api/v1/${route}?${search}`, download: `${name}.csv`, title: "Download the whole list", onclick: saveWithToken }, text);
  };
  return h("div", { class: "csv" }, (choices.length ? choices : [{}]).map(anchor));
}
