// The tables and charts that compare procedures, made from a run's figures.

const MOST_TAGGED = 40;
const OWNER = { label: "Procedure", key: "@order" };
const MEDIANS = "Each figure is that of a typical future, the median; for a chance, the share of futures.";
const SHADES = "Darker is worse. ✗ marks a figure that misses an objective.";

const numberOf = (owner) => page.owners.indexOf(owner) + 1;
const ownerRow = (owner, cells) => ({ owner, label: owner.label, colour: owner.colour, cells });
const fishingRows = (rows) => rows.filter((row) => rowOf(row.owner)?.fishes); // These set the shades.
const sortable = (key) => ({ label: titleOf(columnOf(key)), key, title: columnOf(key).definition });
const headlineKeys = () => unique([...page.run.headline, "final_depletion"]);

function explained(keys) {
  return keys.map(columnOf).map((it) => [titleOf(it), `${it.definition} ${it.sign > 0 ? "Higher" : "Lower"} is better.`]);
}

function verdictCells(owner) {
  if (!rowOf(owner)) return [{ text: "…" }, { text: "…" }];
  const [isPassing, isClose] = [passes(owner), isInDoubt(owner)];
  const [failed, done] = [trialsFailed(owner), trialsDone(owner)];
  return [
    { text: isPassing ? "pass" : "FAIL", small: isClose ? "close" : [], className: isPassing ? "pass" : "fail" },
    {
      text: `${failed.length} of ${done.length}`, title: failed.map((each) => each.name).join(", "),
      small: done.length < chosenTrials().length ? "so far" : [],
    },
  ];
}

function detailedCell(owner, key) {
  const [column, cell] = [columnOf(key), figureCell(owner, key)];
  const { error, low, high } = figureFor(owner, key);
  if (known(low) && low !== high) return { ...cell, small: `${shown(column, low, 2)}–${shown(column, high, 2)}` };
  return column.isChance && error > 0 ? { ...cell, small: `±${percent(error)}` } : cell;
}

function verdictsPart() {
  const [owners, keys, beaten] = [shownOwners(), headlineKeys(), dominance(tickedOwners())];
  const judged = page.run.objectives.length ? 1 + (chosenTrials().length > 0) : 0;
  const verdicts = [{ label: "Verdict", key: "@verdict" }, { label: "Trials failed", key: "@trials" }];
  const hasRivals = owners.some((owner) => beaten.get(owner).length);
  const heading = (key) => {
    const lines = page.run.objectives.filter((each) => each.key === key).map(wanted);
    return { ...sortable(key), label: [sortable(key).label, ...lines].join(": ") };
  };
  const columns = [...verdicts.slice(0, judged), ...keys.map(heading), ...(hasRivals ? [{ label: "Outdone by" }] : [])];
  const rows = owners.map((owner) => ownerRow(owner, [
    ...verdictCells(owner).slice(0, judged),
    ...keys.map((key) => detailedCell(owner, key)),
    ...(hasRivals ? [{ text: namesOf(beaten.get(owner), 2), className: "words" }] : []),
  ]));
  const note = `${MEDIANS} Under it is the range that holds ${Math.round(100 * page.run.interval)}% of the futures, ` +
    "or how far a chance might move with other random numbers. ✗ marks a figure that misses an objective.";
  const figure = tablesFigure({ title: `Each procedure, under ${view.model}${owners.length > 9 ? ` (${owners.length} rows)` : ""}`, notes: [note] }, [{ corner: OWNER, columns, rows }]);
  return figure ? [figure, terms(explained(keys), "quiet")] : quiet(view.passingOnly && "None of these passes.");
}

// Each grid of two settings, as a map for what is sought and one for each objective.
function gridsPart() {
  const first = page.run.headline[0];
  const keys = unique([first, ...page.run.objectives.map((each) => each.key)]);
  const owners = new Map(shownOwners().map((owner) => [owner.name, owner]));
  return page.run.grids.map((grid) => {
    const members = grid.cells.map(([name]) => owners.get(name)).filter(Boolean);
    const best = bestOn(members.filter((it) => it.isAdoptable && passes(it)), first)[0];
    const [down, across] = [1, 2].map((at) => unique(grid.cells.map((cell) => cell[at])));
    const places = new Map(grid.cells.map(([name, ...place]) => [JSON.stringify(place), owners.get(name)]));
    const tables = keys.map((key) => {
      const rows = down.map((row) => ({
        label: `${grid.down} = ${row}`,
        cells: across.map((column) => {
          const owner = places.get(JSON.stringify([row, column]));
          if (!owner) return { text: "" };
          const cell = { ...figureCell(owner, key), title: owner.label };
          if (owner === best) return { ...cell, text: `★ ${cell.text}`, className: "best" };
          return passes(owner) || cell.className ? cell : { ...cell, text: `(${cell.text})` };
        }),
      }));
      shade(rows.flatMap((row) => row.cells), columnOf(key).sign);
      const columns = across.map((each) => ({ label: `${grid.across} = ${each}` }));
      return { title: titleOf(columnOf(key)), columns, rows, isHeat: true };
    });
    const reading = best
      ? `★ marks the best on “${columnOf(first).label}” of the settings that pass: ${best.name}.`
      : "No setting of this grid passes.";
    const notes = [`${SHADES} One in brackets is of a setting that fails on another figure.`];
    return members.length ? tablesFigure({ title: `The grid of ${grid.title}`, reading, notes }, tables) : null;
  });
}

function tradeOffPanel(owners, across, up) {
  const axis = (column) => ({
    label: `${titleOf(column)}; ${column.sign > 0 ? "higher" : "lower"} is better`,
    kind: column.isChance ? "percent" : "number", margin: 0.08,
  });
  const rules = [[across, "x"], [up, "y"]].flatMap(([column, direction]) =>
    page.run.objectives.filter((each) => each.key === column.key).map((each) =>
      ({ type: "Rule", [direction]: each.line, label: `Objective: “${column.label}” ${wanted(each)}` })));
  const isTagged = owners.length <= MOST_TAGGED;
  const figures = owners.map((owner) => [owner, figureFor(owner, across.key), figureFor(owner, up.key)]);
  const crosses = (isTagged ? figures : []).map(([owner, x, y]) => ({
    type: "Line", width: 1, colour: owner.colour,
    x: [x.value - Z * x.error, x.value + Z * x.error, null, x.value, x.value],
    y: [y.value, y.value, null, y.value - Z * y.error, y.value + Z * y.error],
  }));
  const points = figures.map(([owner, x, y]) => ({
    type: "Points", x: x.value, y: y.value, size: isTagged ? 18 : 8, colour: owner.colour, hollow: !passes(owner),
    series: owner.label, ...(isTagged && { tag: String(numberOf(owner)), label: `${numberOf(owner)}: ${owner.label}` }),
    texts: `${owner.label}. ${across.label}: ${amount(across, x.value)}. ${up.label}: ${amount(up, y.value)}.`,
  }));
  return { x: axis(across), y: axis(up), marks: [...rules, ...crosses, ...points] };
}

function tradeOffPart() {
  const all = bestFirst(shownOwners(), (owner) => -numberOf(owner)).filter((owner) => rowOf(owner));
  const fishing = all.filter((owner) => rowOf(owner).fishes);
  const owners = fishing.length > 1 ? fishing : all; // One that takes no catch would flatten the plot.
  const [first, ...others] = page.run.headline.map(columnOf);
  const idle = all.filter((owner) => !owners.includes(owner));
  const hollow = page.run.objectives.length ? " A hollow point fails an objective, and a dashed line is where one is set." : "";
  return owners.length && others.length ? chartFigure({
    title: "What each procedure gives, and what it costs", size: "large",
    reading: `Each point is a procedure. Where none is best on both axes, the choice depends on what you value.${hollow}`,
    panels: others.map((other) => tradeOffPanel(owners, first, other)),
    notes: [
      owners.length <= MOST_TAGGED ? "A cross through a point is how far it might move with other random numbers." : "",
      idle.length ? `Off the plot, since they take no catch: ${namesOf(idle)}.` : "",
    ],
  }) : null;
}

// A heat map for each statistic, with a column for each of some models.
function byModelTables(models) {
  const owners = shownOwners();
  return headlineKeys().filter((key) => rowOf(page.owners[0], models[0].model).figures[key]).map((key) => {
    const rows = owners.map((owner) => ownerRow(owner, models.map((each) => figureCell(owner, key, each.model))));
    const fishing = fishingRows(rows);
    shade(rows.flatMap((row) => row.cells), columnOf(key).sign, fishing.flatMap((row) => row.cells));
    return { title: titleOf(columnOf(key)), columns: models, rows, isHeat: true };
  });
}

const comparedModels = () => page.models.filter((each) => !view.skipped.has(each.name));

function robustnessPart() {
  const models = comparedModels().map((each) => ({ label: each.name, model: each.name, title: each.description }));
  const described = comparedModels().filter((each) => each.description).map((each) => [each.name, each.description]);
  return models.length ? [
    tablesFigure({
      title: "Every procedure under every model", notes: [`${MEDIANS} ${SHADES}`],
      reading: "Each column is one account of how the stock works. A procedure whose row changes little " +
        "does not depend on which account is right.",
    }, byModelTables(models)),
    terms(described, "quiet"),
  ] : null;
}

function byLevelPart() {
  const levels = page.run.levels.filter((each) => rowOf(page.owners[0], each.model));
  return levels.length ? tablesFigure({
    title: "Every procedure under each level of each factor", notes: [`${MEDIANS} ${SHADES}`],
    reading: "Each column pools the reference models that have one level. A factor matters if its columns differ.",
  }, byModelTables(levels)) : null;
}

function byModelPart() {
  return unique([page.run.headline[0], "final_depletion"]).map(columnOf).map((column) => {
    const panels = () => shownOwners().map((owner) => ({
      type: "Intervals", title: owner.label, owner: owner.name, column: column.key,
      x: { label: titleOf(column), kind: column.isChance ? "percent" : "number" },
      rows: comparedModels().filter((model) => rowOf(owner, model.name)).map((model) => {
        const { value, error, low = value - Z * error, high = value + Z * error } = figureFor(owner, column.key, model.name);
        return { label: model.name, value, low, high, colour: owner.colour };
      }),
    }));
    const title = `${column.label}, model by model`;
    const reading = "Look for the models whose rows stand apart. Points are medians, and bars hold most futures.";
    return shownOwners().length ? fold(column.key, title, () => chartFigure({ title, reading, panels: panels(), shared: "x" })) : null;
  });
}

// A table whose columns are each shaded on their own.
function quiltOf(keys, title, label = (column) => titleOf(column)) {
  const rows = shownOwners().map((owner) => ownerRow(owner, keys.map((key) => figureCell(owner, key))));
  const fishing = fishingRows(rows);
  const down = (some, at) => some.map((row) => row.cells[at]);
  keys.forEach((key, at) => shade(down(rows, at), columnOf(key).sign, down(fishing, at)));
  const columns = keys.map((key) => ({ ...sortable(key), label: label(columnOf(key)) }));
  return { title, corner: OWNER, columns, rows, isHeat: true };
}

function quiltPart() {
  const keys = page.run.statistics;
  const figure = tablesFigure({ title: `A quilt of the statistics, under ${view.model}`, notes: [`${MEDIANS} ${SHADES}`] }, [quiltOf(keys)]);
  return figure && [figure, terms(explained(keys), "quiet")];
}

function byStockPart() {
  const groups = Map.groupBy(page.run.columns.filter((it) => it.stock && !it.key.includes(":")), (it) => it.statistic);
  const names = unique(["mean_catch", ...headlineKeys().map((key) => columnOf(key).statistic)]);
  const tables = names.filter((name) => groups.has(name)).map((name) => {
    const title = titleOf({ ...columnOf(name), label: columnOf(name).label.replace(/, [^,]*$/, "") });
    return quiltOf(groups.get(name).map((column) => column.key), title, (column) => column.stock);
  });
  return tablesFigure({ title: `By stock, under ${view.model}`, notes: [`${MEDIANS} ${SHADES}`] }, tables);
}

function byFleetPart() {
  const owners = shownOwners().filter((owner) => rowOf(owner));
  const entries = owners.flatMap((owner) => rowOf(owner).fleets);
  const fleets = unique(entries.map(([, fleet]) => fleet));
  const tables = unique(entries.map(([quantity]) => quantity)).map((quantity) => ({
    title: quantity[0].toUpperCase() + quantity.slice(1) + (["catch", "discards"].includes(quantity) ? ` (${page.run.catchUnits})` : ""),
    columns: fleets.map((label) => ({ label })),
    rows: owners.map((owner) => ownerRow(owner, fleets.map((fleet) => {
      const value = rowOf(owner).fleets.find((each) => each[0] === quantity && each[1] === fleet)?.[2];
      return { text: number(value), value };
    }))),
  }));
  const notes = ["The yearly mean in a typical future. Effort is 1 in the fleet’s reference years."];
  return tablesFigure({ title: `By fleet, under ${view.model}`, notes }, tables);
}
