// A run's figures, looked up and judged. The rules are those of performance/tables.py.

const Z = 1.96;
const lookups = new WeakMap();

function lookup() {
  if (!lookups.has(page)) {
    const byModel = Map.groupBy(page.run.rows, (row) => row.model);
    lookups.set(page, {
      rows: new Map([...byModel].map(([model, rows]) => [model, new Map(rows.map((row) => [row.procedure, row]))])),
      columns: new Map(page.run.columns.map((column) => [column.key, column])),
    });
  }
  return lookups.get(page);
}

// Nothing, while a live page is still simulating it.
const rowOf = (owner, model = view.model) => lookup().rows.get(model)?.get(owner.name);
const columnOf = (key) => lookup().columns.get(key);
const titleOf = (column) => (column.units ? `${column.label} (${column.units})` : column.label);
const linesOn = (key) => page.run.objectives.filter((each) => each.key === key).map((each) => each.line);

function figureFor(owner, key, model = view.model) {
  const [value, error, low, high] = rowOf(owner, model)?.figures[key] ?? [];
  return { value: value ?? NaN, error: error ?? NaN, low, high };
}

function shown(column, value, digits = 3) {
  if (column.isChance) return percent(value);
  return number(!column.units && Math.abs(value) < 5e-5 ? 0 : value, digits);
}

const amount = (column, value) => `${shown(column, value)} ${column.units}`.trim();

function wanted(objective) {
  const column = columnOf(objective.key);
  const line = Number((column.isChance ? 100 * objective.line : objective.line).toPrecision(10));
  const level = line.toLocaleString("en", { maximumSignificantDigits: 10 });
  return `${objective.atMost ? "at most" : "at least"} ${level}${column.isChance ? "%" : ` ${column.units}`}`.trim();
}

// Each objective's verdict. A close one is within Monte Carlo error of the line.
function verdictsOf(owner, model = view.model) {
  const row = rowOf(owner, model);
  return (row ? page.run.objectives : []).map((objective, at) => {
    const { value, error } = figureFor(owner, objective.key, model);
    const margin = objective.atMost ? objective.line - value : value - objective.line;
    const isMet = margin >= -1e-12;
    const bias = isMet ? 0 : row.biases[at];
    return { objective, isMet, bias: -margin < bias + error ? bias : 0, isClose: Math.abs(margin) < Z * error + bias };
  });
}

const misses = (owner, model) => verdictsOf(owner, model).filter((each) => !each.isMet);
const passes = (owner, model) => Boolean(rowOf(owner, model)) && !misses(owner, model).length;

// One clear miss settles a verdict, however near the line the other figures are.
function isInDoubt(owner) {
  const verdicts = verdictsOf(owner);
  return verdicts.some((each) => each.isClose) && verdicts.every((each) => each.isMet || each.isClose);
}

const trialsFailed = (owner) => chosenTrials().filter((trial) => misses(owner, trial.name).length);
const trialsDone = (owner) => chosenTrials().filter((trial) => rowOf(owner, trial.name));
const scoreOf = (owner, key, model) => columnOf(key).sign * figureFor(owner, key, model).value;

// For each of some owners, the adoptable ones among them that are no worse on any statistic of the
// trade-off, and better on one.
function dominance(owners) {
  const scores = owners.map((owner) => page.run.tradeOff.map((key) => scoreOf(owner, key)));
  const beats = (one, other) => one.every((it, at) => it >= other[at]) && one.some((it, at) => it > other[at]);
  return new Map(owners.map((owner, own) =>
    [owner, owners.filter((rival, at) => rival.isAdoptable && beats(scores[at], scores[own]))]));
}

// The best first, by a statistic's key; NaN goes last.
function bestFirst(owners, score, isReversed = false) {
  const scores = new Map(owners.map((owner) => [owner, (isReversed ? -1 : 1) * score(owner)]));
  const of = (owner) => (known(scores.get(owner)) ? scores.get(owner) : -Number.MAX_VALUE);
  return owners.toSorted((one, other) => of(other) - of(one));
}

// The best on one statistic first. Ties, which limits make common, go by the headline figures.
function bestOn(owners, key) {
  return [key, ...page.run.headline].reduceRight((sofar, each) => bestFirst(sofar, (owner) => scoreOf(owner, each)), owners);
}

// Whether the first in a sorted column is its highest.
const sortSign = (key) => columnOf(key)?.sign ?? (key === "@verdict" ? 1 : -1);

// Few procedures stay in the scenario's order. Of many, the best that pass come first.
function sorted(owners) {
  const sort = view.sort || (page.owners.length > MOST_PANELS ? "@verdict" : "@order");
  if (columnOf(sort)) return bestFirst(owners, (owner) => scoreOf(owner, sort), view.isReversed);
  if (sort !== "@verdict" && sort !== "@trials") return view.isReversed ? owners.toReversed() : owners;
  const byFirst = bestOn(owners, page.run.headline[0]);
  const score = sort === "@verdict" ? (owner) => passes(owner) : (owner) => -trialsFailed(owner).length;
  return bestFirst(byFirst, score, view.isReversed);
}

// A figure as a table's cell, with a cross if it misses an objective.
function figureCell(owner, key, model = view.model) {
  if (!rowOf(owner, model)) return { text: "…" };
  const column = columnOf(key);
  const { value, error } = figureFor(owner, key, model);
  const isMissed = misses(owner, model).some((each) => each.objective.key === key);
  const title = known(error) ? `± ${shown(column, error, 1)} with other random numbers` : undefined;
  return { text: `${isMissed ? "✗ " : ""}${shown(column, value)}`, value, title, className: isMissed ? "missed" : "" };
}
