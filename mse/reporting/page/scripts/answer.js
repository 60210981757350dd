// The answer in plain words, and the warnings: for the model, the trials and the procedures chosen.

const namesOf = (owners, most) => listed(owners.map((each) => each.name), most);
const aboutModel = (model) => (model.description ? `${model.name} (${model.description})` : model.name);
const lowered = (text) => text.replace(/^[A-Z](?=[a-z ])/, (letter) => letter.toLowerCase());

function asked() {
  const { replicates, years, objectives } = page.run;
  const requirements = objectives.map((objective) => {
    const column = columnOf(objective.key);
    return `“${column.label}” must be ${wanted(objective)}. It is ${lowered(column.definition)}`;
  });
  const isSpawning = requirements.some((each) => /spawning biomass/i.test(each));
  return [
    "Which procedure, or rule for setting each year’s catch, should be used? Each was tried on " +
    `${counted(replicates, "simulated future")}, from ${years[0]} to ${years[1]}.`,
    ...(objectives.length ? requirements : ["The scenario sets no objectives, so no procedure passes or fails."]),
    isSpawning && "Spawning biomass is the weight of the fish that are old enough to breed.",
  ];
}

function whoPasses(candidates, passing, others) {
  const model = chosenModel();
  const verb = passing.length === 1 ? "passes" : "pass";
  const found = passing.length
    ? `${passing.length} of ${counted(candidates.length, "procedure")} ${verb}: ${namesOf(passing, 8)}.`
    : "no procedure passes.";
  const close = candidates.filter(isInDoubt);
  const biased = close.filter((owner) => verdictsOf(owner).some((each) => each.bias));
  const where = model.isTrial ? "In the trial" : "Under the model";
  return [
    `${where} ${aboutModel(model)}, ${found}`,
    close.length && `Too near the line to be sure, without more simulated futures: ${namesOf(close)}.`,
    biased.length && `Picking the worst of many years overstates a risk, which may be why these fail: ${namesOf(biased)}.`,
    others.length && `Not counted, since they could not be used as tested: ${listed(others.map((each) => each.label))}.`,
  ];
}

function whatItCosts(candidates, passing) {
  const column = columnOf(page.run.catchKey);
  const value = (owner) => figureFor(owner, column.key).value;
  const [top, best] = [candidates, passing].map((owners) => bestOn(owners, column.key)[0]);
  if (!top) return [];
  const which = page.run.headline[0] !== "mean_catch" && `Catch here is “${column.label}”: ${lowered(column.definition)}`;
  const isLevel = (owner) => shown(column, value(owner)) === shown(column, value(top));
  const leaders = (best ? passing : candidates).filter(isLevel);
  const are = (one, several) => (leaders.length > 1 ? several : one);
  const most = `${namesOf(leaders, 4)} ${are("catches", "catch")} most: ${amount(column, value(top))} a year, in a typical future.`;
  if (!page.run.objectives.length) return [most, which];
  if (!best) return [`${most} ${are("It fails, as they all do", "They fail, as all do")}.`, which];
  if (leaders.length) return [`Nothing, among these. ${most} ${are("It passes", "They pass")} too.`, which];
  const gap = value(top) - value(best);
  return [
    `Of those that pass, ${best.name} catches most: ${amount(column, value(best))} a year, in a typical future. ` +
    `That is ${amount(column, gap)} (${Math.round((100 * gap) / value(top))}%) less than ${top.name}, ` +
    "which catches most of all but fails.",
    which,
  ];
}

function whatBreaksIt(candidates, passing) {
  const all = chosenTrials();
  if (!all.length || !page.run.objectives.length) return [];
  const fishing = candidates.filter((owner) => rowOf(owner).fishes);
  const isRobust = (owner) => trialsDone(owner).length === all.length && !trialsFailed(owner).length;
  const tested = passing.filter((owner) => rowOf(owner).fishes);
  const robust = passing.filter(isRobust);
  const victims = (trial) => tested.filter((owner) => misses(owner, trial.name).length);
  const breaking = bestFirst(all.filter((trial) => victims(trial).length), (trial) => victims(trial).length);
  const groups = [...Map.groupBy(breaking, (trial) => namesOf(victims(trial), 4))];
  const sentences = groups.slice(0, 3).map(([who, own]) =>
    `${who} ${victims(own[0]).length > 1 ? "fail" : "fails"} in ${listed(own.map(aboutModel), 5)}.`);
  const rest = groups.slice(3).flatMap(([, own]) => own.map((trial) => trial.name));
  const [every, some] = all.length === 1 ? ["it", "it"] : ["all of them", "at least one of them"];
  let verdict = robust.length ? `Passing ${every} as well: ${namesOf(robust)}.` : `No procedure passes here and in ${every}.`;
  if (fishing.length && fishing.every((owner) => trialsFailed(owner).length)) {
    verdict = `Every procedure that fishes fails ${some}.`;
  }
  return [
    `${counted(all.length, "trial")} ${all.length === 1 ? "asks" : "ask"} what happens if the stock or its data ` +
    `are not as assumed. ${verdict}`,
    ...sentences,
    rest.length && `Some that pass here also fail in ${listed(rest)}.`,
  ];
}

function outdone(owners) {
  const beaten = [...dominance(owners)].filter(([owner, rivals]) => owner.isAdoptable && rivals.length);
  const statistics = listed(page.run.tradeOff.map((key) => `“${columnOf(key).label}”`));
  return [beaten.length && `${namesOf(beaten.map(([owner]) => owner))}: another procedure is at least as good on ${statistics}.`];
}

function answerPart() {
  const owners = tickedOwners().filter((owner) => rowOf(owner));
  if (!owners.length) return h("p", { className: "answer" }, "No procedure is chosen.");
  const candidates = owners.filter((owner) => owner.isAdoptable);
  const byCatch = bestOn(candidates, page.run.catchKey);
  const passing = byCatch.filter((owner) => passes(owner));
  const hasObjectives = page.run.objectives.length > 0;
  const warnings = caveatTexts(chosenModel().members).length;
  const parts = {
    "What was asked": asked(),
    "Who passes": hasObjectives ? whoPasses(candidates, passing, owners.filter((it) => !it.isAdoptable)) : [],
    [hasObjectives ? "What that costs" : "Catch"]: whatItCosts(candidates, passing),
    "What breaks it": whatBreaksIt(candidates, passing),
    Outdone: outdone(owners),
    "Take care": [warnings && `Read the ${warnings > 1 ? `${warnings} warnings` : "warning"} below.`],
  };
  const pairs = Object.entries(parts).map(([term, texts]) => [term, texts.filter(Boolean).map((text) => h("p", {}, text))]);
  return h("div", { className: "answer" }, terms(pairs.filter(([, texts]) => texts.length)));
}

// The warnings about some models and the chosen procedures, each text once. Those about the whole
// study are left out if `areOwn`.
function caveatTexts(models, areOwn = false) {
  const ticked = new Set(tickedOwners().map((each) => each.name));
  const among = (names, test) => !names.length || names.some(test);
  const relevant = page.caveats.filter((each) => (each.models.length || !areOwn)
    && among(each.models, (name) => models.includes(name)) && among(each.procedures, (name) => ticked.has(name)));
  return [...Map.groupBy(relevant, (each) => each.text)].map(([text, group]) => {
    const cases = group.flatMap((each) => each.procedures.filter((name) => ticked.has(name)).map((name) =>
      ({ name, shares: each.shares.filter((_, at) => models.includes(each.models[at])) })));
    const often = (shares) => (shares.length ? ` (in ${shares.length > 1 ? "up to " : ""}${percent(Math.max(...shares))} of years)` : "");
    const who = cases.length > 3
      ? listed(unique(cases.map((each) => each.name)), 4) + often(cases.flatMap((each) => each.shares))
      : listed(unique(cases.map((each) => each.name + often(each.shares))));
    const own = unique(group.flatMap((each) => each.models)).filter((name) => models.includes(name));
    const under = own.length && (areOwn || own.length < models.length) ? `Under ${listed(own, 4)}` : "";
    return [under, who, text].filter(Boolean).join(": ");
  });
}

function caveatsPart() {
  const own = caveatTexts(chosenModel().members);
  const others = caveatTexts(chosenTrials().map((each) => each.name).filter((name) => name !== view.model), true);
  if (!own.length && !others.length) return null;
  return h("div", { className: "warnings" }, h("h3", {}, `Warnings, under ${view.model}`),
    own.length ? bullets(own) : h("p", {}, "None."),
    others.length ? fold("warnings", `${counted(others.length, "warning")} in the trials`, () => bullets(others)) : null);
}

function fitCaveatsPart() {
  const texts = page.caveats.filter((each) => each.models.includes(view.model)).map((each) => each.text);
  const others = unique(page.caveats.flatMap((each) => each.models)).filter((name) => name !== view.model);
  return [
    h("div", { className: "warnings" }, h("h3", {}, aboutModel(chosenModel())), texts.length ? bullets(texts) : h("p", {}, "None.")),
    others.length ? quiet(`Other variants that have warnings: ${listed(others, 12)}.`) : null,
  ];
}

function tiesPart({ ties }) {
  const names = new Set(shownOwners().map((each) => each.name));
  const texts = ties.filter((tie) => tie.owners.every((name) => names.has(name))).map((tie) => tie.text);
  const summary = `${counted(texts.length, "difference")} too small to be sure of, with this many futures`;
  return texts.length ? fold("ties", summary, () => bullets(texts)) : null;
}
