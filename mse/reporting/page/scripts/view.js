// What the reader has chosen. It is kept in the address, so a link, a reload and Back restore it.

const written = JSON.parse(document.getElementById("content").textContent);
let page = written; // On a live page, it gains the settings that are tried.
let view = readView();

function readView() {
  const address = new URLSearchParams(location.hash.slice(1));
  const one = (key, names) => (names.includes(address.get(key)) ? address.get(key) : names[0]);
  const leftOut = (key, names) => {
    const only = address.getAll(key);
    return new Set(address.has(key) ? names.filter((name) => !only.includes(name)) : address.getAll(`no-${key}`));
  };
  return {
    model: one("model", page.models.map((each) => each.name)),
    stock: one("stock", page.stocks),
    hidden: leftOut("show", page.owners.map((each) => each.name)),
    skipped: leftOut("trial", trials().map((each) => each.name)),
    sort: address.get("sort") ?? "",
    isReversed: address.has("reversed"),
    passingOnly: address.has("passing"),
    wholeHistory: address.has("history"),
    opened: new Set(address.getAll("open")),
  };
}

function addressOf() {
  const pairs = [];
  const leftOut = (key, out, all) => {
    const kept = all.map((each) => each.name).filter((name) => !out.has(name));
    if (kept.length < out.size) pairs.push(...(kept.length ? kept : [""]).map((name) => [key, name]));
    else pairs.push(...[...out].map((name) => [`no-${key}`, name]));
  };
  if (view.model !== page.models[0].name) pairs.push(["model", view.model]);
  if (view.stock !== page.stocks[0]) pairs.push(["stock", view.stock]);
  leftOut("show", view.hidden, page.owners);
  leftOut("trial", view.skipped, trials());
  if (view.sort) pairs.push(["sort", view.sort]);
  const flags = { reversed: view.isReversed, passing: view.passingOnly, history: view.wholeHistory };
  pairs.push(...Object.keys(flags).filter((key) => flags[key]).map((key) => [key, "1"]));
  pairs.push(...[...view.opened].map((id) => ["open", id]));
  return `#${new URLSearchParams(pairs)}`;
}

function choose(changes) {
  view = { ...view, ...changes };
  history.pushState(null, "", addressOf());
  render();
}

function toggled(names, name, isIn) {
  return new Set(isIn ? [...names, name] : [...names].filter((each) => each !== name));
}

function trials() {
  return page.models.filter((each) => each.isTrial);
}

const chosenModel = () => page.models.find((each) => each.name === view.model);
const chosenTrials = () => trials().filter((each) => !view.skipped.has(each.name));
const tickedOwners = () => page.owners.filter((each) => !view.hidden.has(each.name));

// The owners that tables and charts show, in the reader's order.
function shownOwners() {
  return page.run ? sorted(tickedOwners().filter((each) => !view.passingOnly || passes(each))) : tickedOwners();
}

// What a narrowed view leaves out, for a reader who has only the paper.
function narrowing() {
  const names = (all, out) => listed(all.map((each) => each.name).filter((name) => out.has(name)), 40);
  const failing = page.run && view.passingOnly ? tickedOwners().filter((each) => !passes(each)) : [];
  const hidden = names(page.owners, view.hidden);
  const skipped = names(trials(), view.skipped);
  return [
    page.models.length > 1 && `${page.words.model}: ${view.model}, one of ${page.models.length}.`,
    page.stocks.length > 1 && `Charts by stock are of ${view.stock}, one of ${page.stocks.length}.`,
    hidden && `Left out: ${hidden}.`,
    failing.length && `Left out, since they fail: ${listed(failing.map((each) => each.name), 40)}.`,
    skipped && `Trials left out: ${skipped}.`,
  ].filter(Boolean).join(" ");
}
