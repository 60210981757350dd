// Draws the page for the reader's choices, and again whenever those change.

const PARTS = {
  Answer: answerPart, Verdicts: verdictsPart, Grids: gridsPart, TradeOff: tradeOffPart, Caveats: caveatsPart,
  Ties: tiesPart, Robustness: robustnessPart, ByLevel: byLevelPart, ByModel: byModelPart, Quilt: quiltPart,
  ByStock: byStockPart, ByFleet: byFleetPart, FitCaveats: fitCaveatsPart, Chart: chartFigure,
  Table: (part) => tablesFigure(
    { title: part.title ?? part.fold, notes: part.notes }, [{ ...writtenTable(part, part.ownersDown), title: "" }]),
  Terms: (part) => [h("h3", {}, part.title), terms(part.terms)],
  Owners: () => [h("h3", {}, page.words.owners), terms(shownOwners().map((each) => [each.label, each.description]))],
  Paragraph: (part) => h("p", {}, part.text),
  Listing: (part) => h("pre", {}, part.text),
};
const main = document.querySelector("main");
const choices = document.getElementById("choices");

// Something that is made only when it is opened.
function fold(id, summary, make) {
  const isOpen = view.opened.has(id);
  const onclick = (event) => {
    event.preventDefault();
    choose({ opened: toggled(view.opened, id, !isOpen) });
  };
  return h("details", { className: "fold", open: isOpen }, h("summary", { onclick }, summary), isOpen && make());
}

function partOf(part) {
  const make = () => PARTS[part.type](part);
  const element = h("div", { "data-part": part.id }, part.fold ? fold(part.id, part.fold, make) : make());
  return element.hasChildNodes() ? element : null;
}

function sectionOf({ heading, parts }) {
  const own = parts.filter((it) => (it.model ?? view.model) === view.model && (!it.stock || it.stock === view.stock));
  const elements = own.map(partOf).filter(Boolean);
  const isByModel = page.models.length > 1 && own.length && own.every((part) => part.model);
  const under = isByModel && h("p", { className: "quiet under" }, `Under ${aboutModel(chosenModel())}`);
  return elements.length ? h("section", { "data-part": heading }, h("h2", {}, heading), under, elements) : null;
}

function selectOf(label, key, names) {
  const options = names.map((name) => h("option", { value: name, selected: name === view[key] }, name));
  const onchange = (event) => choose({ [key]: event.target.value });
  return names.length > 1 && h("label", {}, `${label} `, h("select", { id: key, onchange }, options));
}

// A list to tick, which opens over the page. `key` names the set of those that are left out.
function ticksOf(label, key, things, least) {
  const names = things.map((each) => each.name);
  const box = (thing, at) => {
    const onchange = (event) => choose({ [key]: toggled(view[key], thing.name, !event.target.checked) });
    const input = h("input", { type: "checkbox", id: `${key}-${at}`, checked: !view[key].has(thing.name), onchange });
    return h("label", { title: thing.description }, input, thing.colour && dot(thing.colour), thing.label ?? thing.name);
  };
  const button = (text, out) => h("button", { type: "button", id: `${key}-${text}`, onclick: () => choose({ [key]: new Set(out) }) }, text);
  const count = names.filter((name) => !view[key].has(name)).length;
  return things.length >= least && h("details", { id: key, name: "choices", open: Boolean(document.getElementById(key)?.open) },
    h("summary", {}, `${label} (${count} of ${names.length})`),
    h("div", { className: "boxes" }, button("All", []), button("None", names), things.map(box)));
}

function renderChoices() {
  const [focused, scrolled] = [document.activeElement?.id, choices.querySelector("[open] .boxes")?.scrollTop];
  const onchange = (event) => choose({ passingOnly: event.target.checked });
  const passing = h("input", { type: "checkbox", id: "passing", checked: view.passingOnly, onchange });
  const controls = [
    selectOf(page.words.model, "model", page.models.map((each) => each.name)),
    selectOf("Stock", "stock", page.stocks),
    ticksOf(page.words.owners, "hidden", page.owners, 2),
    ticksOf("Trials", "skipped", trials(), 1),
    page.run?.objectives.length && h("label", {}, passing, " Only those that pass"),
  ].filter(Boolean);
  choices.replaceChildren(...controls);
  choices.hidden = !controls.length;
  choices.querySelector("[open] .boxes")?.scrollTo(0, scrolled ?? 0);
  if (focused) choices.querySelector(`#${CSS.escape(focused)}`)?.focus({ preventScroll: true });
}

// The part at the top of the window stays where it is, though those above it change their heights.
function keepingPlace(change) {
  const parts = () => [...main.querySelectorAll("[data-part]")];
  const top = choices.getBoundingClientRect().bottom;
  const [first, next] = parts().filter((each) => each.getBoundingClientRect().bottom > top);
  // The reader is looking at the next part, once it has come well up the window.
  const inSight = (next?.getBoundingClientRect().top < innerHeight / 3 ? [next, first] : [first, next]).filter(Boolean);
  const places = inSight.map((each) => [each.dataset.part, each.getBoundingClientRect().top]);
  const [isAtTop, before] = [main.getBoundingClientRect().top >= top - 1, scrollY];
  change();
  for (const [id, place] of isAtTop ? [] : places) {
    const part = parts().find((each) => each.dataset.part === id);
    if (part) return scrollBy(0, part.getBoundingClientRect().top - place);
  }
  return scrollTo(scrollX, before);
}

function render() {
  keepingPlace(() => {
    forgetPlots();
    renderChoices();
    const sections = page.sections.map(sectionOf).filter(Boolean);
    const narrowed = narrowing();
    main.replaceChildren(...(narrowed ? [h("p", { className: "narrowed" }, narrowed)] : []), ...sections);
    const links = sections.map((each) => link(each.dataset.part, () => each.scrollIntoView()));
    document.querySelector("nav").replaceChildren(...links);
  });
}

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth && !isPrinting()) {
    drawnWidth = innerWidth;
    render();
  }
});
addEventListener("popstate", () => {
  view = readView();
  render();
});
addEventListener("beforeprint", () => {
  document.body.classList.add("printing");
  render();
  [...undrawn.keys()].forEach(drawPlot);
});
addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  render();
});
addEventListener("click", (event) => {
  if (!event.composedPath().includes(choices)) choices.querySelector("[open]")?.removeAttribute("open");
});
render();
