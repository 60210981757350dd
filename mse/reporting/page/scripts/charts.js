// A chart: its panels for the owners that are shown, its key and its downloads.

const MOST_PANELS = 12;
const MOST_ROWS = 30;
const HEIGHTS = { small: 200, medium: 230, large: 340 };

// Plots are drawn as they come into sight, since each takes a twentieth of a second.
const undrawn = new Map();
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => drawPlot(entry.target)),
  { rootMargin: "200px" },
);

function drawPlot(element) {
  if (!undrawn.has(element) || !element.clientWidth) return;
  const { data, layout } = undrawn.get(element)(element.clientWidth);
  undrawn.delete(element);
  watcher.unobserve(element);
  Plotly.newPlot(element, data, layout, { displayModeBar: false });
}

function forgetPlots() {
  watcher.disconnect();
  undrawn.clear();
  document.querySelectorAll(".js-plotly-plot").forEach((each) => Plotly.purge(each));
}

// The things that no owner has, then those of the owners that are shown, as many as there is room for.
function owned(things, most, counts) {
  const byOwner = Map.groupBy(things, (each) => each.owner);
  const owners = shownOwners().filter((each) => byOwner.has(each.name));
  if (owners.length > most) counts.push([most, owners.length]);
  const firsts = new Set(owners.toSorted((one, other) => !one.isTried - !other.isTried).slice(0, most));
  const kept = owners.filter((each) => firsts.has(each)); // A setting that was just tried is among them.
  return [...(byOwner.get(undefined) ?? []), ...kept.flatMap((each) => byOwner.get(each.name))];
}

function sampleOf(mark) {
  const colour = mark.colour ?? INK;
  const style = { opacity: mark.opacity ?? 1, width: "22px" };
  if (mark.type === "Band") return h("i", { style: { ...style, height: "11px", background: colour } });
  if (mark.type === "Points") {
    const size = `${known(mark.size) ? Math.min(mark.size, 14) : 8}px`;
    const paint = { border: `1.5px solid ${colour}`, background: mark.hollow ? "#fff" : colour };
    return h("i", { style: { ...style, ...paint, width: size, height: size, borderRadius: "50%" } });
  }
  const dashes = mark.type === "Rule" ? [5] : (mark.dashes ?? []);
  const pen = dashes.length ? (dashes[0] > 2 ? "dashed" : "dotted") : "solid";
  return h("i", { style: { ...style, borderTop: `${Math.max(mark.width ?? 1.2, 1)}px ${pen} ${colour}` } });
}

// One entry for each label: grey, if its marks differ in colour.
function keyOf(panels) {
  const groups = Map.groupBy(panels.flatMap((panel) => panel.marks).filter((mark) => mark.label), (mark) => mark.label);
  return h("div", { className: "key" }, [...groups].map(([label, marks]) => {
    const colours = unique(marks.map((mark) => mark.colour));
    return h("span", {}, sampleOf({ ...marks[0], colour: colours.length > 1 ? GREY : colours[0] }), label);
  }));
}

const captionOf = (title, reading) => h("figcaption", {}, title && h("h3", {}, title), reading && h("p", {}, reading));

function chartFigure(chart) {
  if (chart.panels[0].type === "HeatMap") {
    return tablesFigure(chart, chart.panels.map((panel) => writtenTable(panel, true)));
  }
  const counts = [];
  const panels = owned(chart.panels, MOST_PANELS, counts)
    .map((panel) => (panel.rows
      ? asPanel({ ...panel, rows: owned(panel.rows, MOST_ROWS, counts) })
      : { ...panel, marks: [...(chart.backdrop ?? []), ...owned(panel.marks, MOST_PANELS, counts)] }))
    .filter((panel) => panel.marks.length && panel.rows?.length !== 0);
  if (!panels.length) return null;
  const shared = Object.fromEntries([...(chart.shared ?? "")].map((each) => [each, rangeOf(panels, each)]));
  const rangesOf = (panel) => ({ x: shared.x ?? rangeOf([panel], "x"), y: shared.y ?? rangeOf([panel], "y") });
  const heightOf = (panel) => (panel.rows ? 50 + 24 * panel.rows.length : HEIGHTS[panels.length > 1 ? chart.size : "large"]);
  const plots = panels.map((panel) => {
    const label = [panel.title, panel.y.label, panel.x.label].filter(Boolean).join("; ");
    const plot = h("div", { className: "plot", role: "img", "aria-label": label, style: { height: `${heightOf(panel)}px` } });
    undrawn.set(plot, (width) => figureOf(panel, rangesOf(panel), width, heightOf(panel)));
    watcher.observe(plot);
    return h("div", {}, panel.title && h("h4", {}, breakable(panel.title)), plot);
  });
  const figures = () => panels.map((panel) =>
    ({ ...figureOf(panel, rangesOf(panel), 620, heightOf(panel) + 90), title: panel.title }));
  const tools = downloads(chart.title, figures, () => numbersOfPanels(panels));
  if (panels[0].x.recent) {
    const text = view.wholeHistory ? "Show only the recent past" : "Show the whole past";
    tools.prepend(link(text, () => choose({ wholeHistory: !view.wholeHistory })));
  }
  const cut = counts.length && `These are the first ${counts[0][0]} of ${counts[0][1]}; sort or choose, to see others.`;
  const className = `panels ${panels[0].rows ? "lists" : chart.size}`;
  return h("figure", {}, captionOf(chart.title, chart.reading), keyOf(panels), h("div", { className }, plots),
    [cut || "", ...(chart.notes ?? [])].map(quiet), tools);
}

function numbersOfPanels(panels) {
  const rows = [["panel", "series", "x_axis", "y_axis", "x", "y", "low", "high", "residual"]];
  for (const panel of panels) {
    const start = (series) => [panel.title ?? "", series ?? "", panel.x.label ?? "", panel.y.label ?? ""];
    for (const row of panel.rows ?? []) rows.push([...start(row.label), row.value, null, row.low, row.high]);
    for (const mark of panel.rows ? [] : panel.marks.filter((each) => each.label || each.type === "Points")) {
      for (const it of placesOf(mark).filter((place) => known(place.x ?? place.y))) {
        rows.push([...start(mark.series ?? mark.label), it.x, it.y, it.low, it.high, it.values]);
      }
    }
  }
  return rows;
}

function downloads(title, figures, numbers) {
  const whole = page.models.length > 1 ? `${title} (${view.model})` : title;
  return h("div", { className: "tools" },
    link("Download the figure", () => downloadFigure(whole, figures())),
    link("Download its numbers", () => downloadRows(whole, numbers())));
}

// The panels side by side in one picture, at twice the screen's resolution.
async function downloadFigure(title, figures) {
  const images = await Promise.all(figures.map(async ({ data, layout, title: own }) => {
    const heading = { text: escaped(own ?? ""), x: 0.02, y: 1, yanchor: "top", pad: { t: 8 }, font: { size: 13 } };
    const titled = { ...layout, showlegend: true, title: heading, margin: { ...layout.margin, t: 30 } };
    const src = await Plotly.toImage({ data, layout: titled }, { width: layout.width, height: layout.height, scale: 2 });
    const image = h("img", { src });
    await image.decode();
    return image;
  }));
  const [width, height] = ["width", "height"].map((side) => Math.max(...images.map((each) => each[side])));
  const across = Math.min(images.length, width > 1300 ? 1 : 3);
  const canvas = h("canvas", { width: across * width, height: 70 + Math.ceil(images.length / across) * height });
  const pen = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff", font: "bold 30px system-ui, sans-serif" });
  pen.fillRect(0, 0, canvas.width, canvas.height);
  images.forEach((image, at) => pen.drawImage(image, (at % across) * width, 70 + Math.floor(at / across) * height));
  pen.fillStyle = INK;
  pen.fillText(title, 20, 46, canvas.width - 40);
  canvas.toBlob((blob) => download(title, "png", blob));
}
