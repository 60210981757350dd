// Tables and heat maps. A column is { label, key } and a row { label, colour, cells }. A cell is
// { text, small, value, colour, className }, where all but the text can be left out.

const MOST_COLUMNS = { screen: 14, paper: 8 }; // More go on in another table.
const WORSE = ["#fffdf5", "#fbd9a0", "#ee8f4b"];

function headingOf(column) {
  if (!column.key) return h("th", { scope: "col", title: column.title }, breakable(column.label));
  const isSorted = view.sort === column.key;
  const onclick = () => choose({ sort: column.key, isReversed: isSorted && !view.isReversed });
  const isFalling = (sortSign(column.key) > 0) !== view.isReversed;
  const order = isSorted ? { "aria-sort": isFalling ? "descending" : "ascending" } : {};
  const button = h("button", { type: "button", onclick }, breakable(column.label));
  return h("th", { scope: "col", title: column.title, ...order }, button);
}

function cellOf({ text, small, colour, className = "", title }) {
  const lines = [small ?? []].flat().map((line) => h("small", {}, line));
  return h("td", { className, title, style: { background: colour ?? "" } }, text, lines);
}

function tableOf({ corner = { label: "" }, columns, rows, isHeat }) {
  const count = Math.ceil(columns.length / MOST_COLUMNS[isPrinting() ? "paper" : "screen"]);
  const size = Math.ceil(columns.length / count);
  return Array.from({ length: count }, (_, at) => {
    const part = (all) => all.slice(at * size, (at + 1) * size);
    const body = rows.map((row) =>
      h("tr", {}, h("th", { scope: "row" }, row.colour && dot(row.colour), row.label.length > 16 ? breakable(row.label) : row.label), part(row.cells).map(cellOf)));
    const head = h("thead", {}, h("tr", {}, [corner, ...part(columns)].map(headingOf)));
    const table = h("table", { className: isHeat ? "heat" : "" }, head, h("tbody", {}, body));
    return h("div", { className: "scrolls", tabIndex: 0 }, table);
  });
}

// Colours cells by how bad their values are, among those of `scale`.
function shade(cells, sign, scale = cells) {
  const badness = scale.map((cell) => cell.value).filter(known).map((value) => -sign * value);
  const least = badness.reduce((one, other) => Math.min(one, other), Infinity);
  const most = badness.reduce((one, other) => Math.max(one, other), -Infinity);
  // A difference too small to be printed would otherwise get the darkest shade.
  const texts = unique(scale.map((cell) => cell.text));
  for (const cell of cells.filter((each) => known(each.value) && badness.length)) {
    const isLevel = texts.length === 1 && cell.text === texts[0];
    cell.colour = blend(WORSE, isLevel ? 0 : (-sign * cell.value - least) / (most - least || 1));
  }
}

// A table that Python wrote, whose columns may belong to owners: with only those that are shown.
function writtenTable(table, ownersDown) {
  const order = shownOwners();
  const places = table.owners.length
    ? order.map((owner) => table.owners.indexOf(owner.name)).filter((place) => place >= 0)
    : table.columns.map((_, place) => place);
  const cell = (row, place) => {
    const [text, ...small] = table.texts[row][place].split("\n");
    const className = /^[a-z].{14}/i.test(text) ? "words" : "";
    return { text, small, className, colour: table.colours[row]?.[place] };
  };
  const columns = places.map((place) => ({ label: table.columns[place], place }));
  const rows = table.rows.map((label, row) => ({ label, row }));
  const isHeat = table.colours.length > 0;
  if (ownersDown) {
    const turned = columns.map((it) => ({ ...it, cells: rows.map(({ row }) => cell(row, it.place)) }));
    return { title: table.title, columns: rows, rows: turned, isHeat };
  }
  const upright = rows.map((it) => ({ ...it, cells: places.map((place) => cell(it.row, place)) }));
  return { title: table.title, columns, rows: upright, isHeat };
}

function numbersOfTable(table) {
  const plain = (cell) => cell.value ?? (/^[-+]?[\d.]+$/.test(cell.text) ? Number(cell.text) : cell.text);
  return table.rows.flatMap((row) =>
    row.cells.map((cell, at) => [table.title ?? "", row.label, table.columns[at].label, plain(cell)]));
}

function figureOfTable(table) {
  const down = (value) => table.columns.map((_, at) => table.rows.map((row) => value(row.cells[at])));
  const labels = table.rows.map((row) => escaped(shortened(row.label)));
  const headings = table.columns.map((each) => wrapped(each.label.replaceAll("_", " "), 14));
  const trace = {
    type: "table", columnwidth: [2.6, ...table.columns.map(() => 1)],
    header: { values: ["", ...headings], fill: { color: "#fff" }, line: { color: "#fff" } },
    cells: {
      values: [labels, ...down((cell) => escaped(cell.text))], height: 22, line: { color: "#fff" },
      fill: { color: ["#fff", ...down((cell) => cell.colour ?? "#fff")] },
    },
  };
  const lines = Math.max(...headings.map((each) => each.split("<br>").length));
  const size = { width: 300 + 105 * table.columns.length, height: 80 + 18 * lines + 30 * table.rows.length };
  return { data: [trace], layout: { ...size, margin: { l: 10, r: 10, t: 6, b: 6 } } };
}

// Some tables under one title, with their downloads.
function tablesFigure({ title, reading, notes = [] }, tables) {
  const filled = tables.filter((table) => table.rows.length && table.columns.length);
  if (!filled.length) return null;
  const each = filled.map((table) => h("div", {}, table.title && h("h4", {}, table.title), tableOf(table)));
  const figures = () => filled.map((table) => ({ ...figureOfTable(table), title: table.title }));
  const numbers = () => [["table", "row", "column", "value"], ...filled.flatMap(numbersOfTable)];
  return h("figure", {}, captionOf(title, reading), h("div", { className: "maps" }, each),
    notes.map(quiet), downloads(title, figures, numbers));
}
