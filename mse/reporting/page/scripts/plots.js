// The panels and marks of figures/charts.py, as Plotly's traces and layouts.

const INK = "#222222";
const GREY = "#6b6b6b";

// Plotly reads some tags in its text.
const escaped = (text) => String(text).replace(/[&<>]/g, (it) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[it]);

function wrapped(text, letters) {
  const lines = String(text).match(new RegExp(`\\S.{0,${letters - 1}}(?=\\s|$)|\\S{1,${letters}}`, "g"));
  return (lines ?? []).map(escaped).join("<br>");
}

const shortened = (name, most = 40) =>
  name.length <= most ? name : `${name.slice(0, most / 2 - 1)}…${name.slice(-most / 2)}`;

// A mark's places, each with its x and its y, or its low and high. One number stands for all.
function placesOf(mark) {
  const keys = ["x", "y", "low", "high", "size", "values", "texts"].filter((key) => key in mark);
  const lengths = keys.map((key) => mark[key]).filter(Array.isArray).map((each) => each.length);
  return Array.from({ length: lengths[0] ?? 1 }, (_, at) =>
    Object.fromEntries(keys.map((key) => [key, Array.isArray(mark[key]) ? mark[key][at] : mark[key]])));
}

function valueOn(axis, value) {
  if (axis.kind === "whole") return String(Math.round(value));
  return axis.kind === "percent" ? percent(value) : number(value, 4);
}

// A panel of named rows, as marks.
function asPanel(panel) {
  if (panel.type !== "Intervals") return panel;
  const rules = panel.column && page.run ? linesOn(panel.column) : (panel.rules ?? []);
  const marks = panel.rows.flatMap((row, at) => {
    const { colour, value, low, high } = row;
    const text = `${row.label}: ${valueOn(panel.x, value)} (${valueOn(panel.x, low)} to ${valueOn(panel.x, high)})`;
    const side = (sign) => row.violin[1].map((each) => at + sign * 0.44 * each);
    return [
      row.violin && { type: "Band", x: row.violin[0], low: side(-1), high: side(1), colour, opacity: 0.3 },
      { type: "Line", x: [low, high], y: at, width: 2.2, colour },
      { type: "Points", x: value, y: at, size: 9, colour, texts: text },
    ].filter(Boolean);
  });
  const y = { low: panel.rows.length - 0.4, high: -0.6, names: panel.rows.map((row) => row.label) };
  return { ...panel, y, marks: [...rules.map((x) => ({ type: "Rule", x })), ...marks] };
}

// The ends of an axis that holds some panels' marks, as far as they are in sight.
function rangeOf(panels, direction) {
  const axis = panels[0][direction];
  const start = view.wholeHistory ? -Infinity : (panels[0].x.recent ?? -Infinity);
  let [low, high] = [Infinity, -Infinity];
  for (const mark of panels.flatMap((panel) => panel.marks).filter((each) => each.sets_scale !== false)) {
    for (const place of placesOf(mark).filter((each) => !(each.x < start))) {
      for (const value of (direction === "x" ? [place.x] : [place.y, place.low, place.high]).filter(known)) {
        [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
  }
  if (low > high) [low, high] = [0, 1];
  high = Math.min(high, Math.max(...panels.map((panel) => panel[direction].most ?? Infinity)));
  const span = Math.max(high, axis.high ?? high) - Math.min(low, axis.low ?? low);
  const flat = { whole: 1, percent: 0.01 }[axis.kind] ?? (Math.abs(high) / 10 || 1);
  const margin = span > 1e-9 * Math.abs(high) ? span * (axis.margin ?? 0.04) : flat;
  return [axis.low ?? low - margin, axis.high ?? high + margin];
}

function axisOf(axis, range, letters) {
  const size = Math.max(...range.map(Math.abs));
  const found = {
    range, automargin: true, fixedrange: true, zeroline: false, showline: true, linecolor: GREY,
    gridcolor: "#e6e6e6", nticks: 6, separatethousands: axis.kind !== "whole",
    exponentformat: size >= 1e7 ? "B" : size < 1e-3 ? "e" : "none",
    tickformat: { whole: "d", percent: "~%" }[axis.kind],
    title: { text: wrapped(axis.label ?? "", letters), standoff: 6, font: { size: 11.5 } },
  };
  if (axis.kind === "whole" && range[1] - range[0] < 5) found.dtick = 1;
  if (!axis.names) return found;
  const ticktext = axis.names.map((name) => escaped(shortened(name, Math.min(40, 2 * Math.floor(letters / 5)))));
  return { ...found, tickvals: axis.names.map((_, at) => at), ticktext, showgrid: false, showline: false };
}

function hoverText(mark, place, panel, isByYear) {
  if (place.texts) return wrapped(place.texts, 60);
  let value = valueOn(panel.y, mark.is_share ? place.high - place.low : place.y);
  if (mark.type === "Band" && !mark.is_share) value = `${valueOn(panel.y, place.low)} to ${valueOn(panel.y, place.high)}`;
  if (!isByYear) value = `${valueOn(panel.x, place.x)}, ${value}`;
  if (known(place.values)) value += `; residual ${number(place.values)}`;
  return escaped(mark.label ? `${shortened(mark.label)}: ${value}` : value);
}

// A band's outline, with a break wherever a value is missing.
function outlineOf(places) {
  const runs = [[]];
  for (const place of places) {
    if (known(place.low) && known(place.high)) runs.at(-1).push(place);
    else runs.push([]);
  }
  const corners = runs.filter((run) => run.length).flatMap((run) =>
    [...run.map((it) => [it.x, it.low]), ...run.toReversed().map((it) => [it.x, it.high]), [null, null]]);
  return { x: corners.map((each) => each[0]), y: corners.map((each) => each[1]) };
}

function tracesOf(mark, panel, isByYear) {
  const places = placesOf(mark);
  const color = mark.colour ?? INK;
  const isHovered = mark.sets_scale !== false && (mark.label || mark.type === "Points");
  const trace = {
    x: places.map((each) => each.x), y: places.map((each) => each.y), mode: "lines",
    opacity: mark.opacity ?? 1, name: escaped(shortened(mark.label ?? "")), showlegend: Boolean(mark.label),
    hoverinfo: isHovered ? (isByYear ? "x+text" : "text") : "skip",
    hovertext: isHovered ? places.map((place) => hoverText(mark, place, panel, isByYear)) : undefined,
  };
  if (mark.type === "Line") {
    const dash = mark.dashes?.length ? mark.dashes.map((each) => `${each}px`).join(",") : "solid";
    return [{ ...trace, line: { color, width: mark.width, dash } }];
  }
  if (mark.type === "Band") {
    const line = { color, width: 0 };
    const band = { ...trace, ...outlineOf(places), line, fill: "toself", fillcolor: color, hoverinfo: "skip" };
    const edge = { ...trace, y: places.map((each) => each.high), line, showlegend: false };
    return isHovered ? [band, edge] : [band];
  }
  const marker = {
    size: mark.size, color: mark.hollow ? "#fff" : color, opacity: 1,
    line: { color, width: mark.hollow ? 1.6 : 0 },
  };
  const tag = mark.tag && { text: mark.tag, textfont: { size: 10.5, color: mark.hollow ? INK : "#fff" } };
  const empty = places.length ? {} : { x: [null], y: [null] }; // It is only for the key.
  return [{ ...trace, ...tag, ...empty, mode: tag ? "markers+text" : "markers", marker }];
}

function shapeOf(rule) {
  const across = known(rule.x)
    ? { x0: rule.x, x1: rule.x, y0: 0, y1: 1, yref: "paper" }
    : { y0: rule.y, y1: rule.y, x0: 0, x1: 1, xref: "paper" };
  const line = { color: rule.colour ?? INK, width: 1.2, dash: "5px,4px" };
  return { type: "line", ...across, line, name: escaped(rule.label ?? ""), showlegend: Boolean(rule.label) };
}

function annotationOf(text) {
  const xanchor = { start: "left", middle: "center", end: "right" }[text.anchor];
  return { x: text.x, y: text.y, text: escaped(text.text), xanchor, showarrow: false, font: { color: text.colour } };
}

function figureOf(panel, ranges, width, height) {
  const ofType = (...types) => panel.marks.filter((mark) => types.includes(mark.type));
  const isByYear = panel.x.kind === "whole" && !panel.marks.some((mark) => mark.values);
  return {
    data: ofType("Line", "Band", "Points").flatMap((mark) => tracesOf(mark, panel, isByYear)),
    layout: {
      width, height, showlegend: false, dragmode: false, hovermode: isByYear ? "x unified" : "closest",
      margin: { l: 10, r: 14, t: 6, b: 10 }, font: { family: "system-ui, sans-serif", size: 11, color: INK },
      paper_bgcolor: "#fff", plot_bgcolor: "#fff", hoverlabel: { bgcolor: "#fff", font: { color: INK } },
      xaxis: axisOf(panel.x, ranges.x, Math.floor(width / 8)),
      yaxis: axisOf(panel.y, ranges.y, Math.floor((panel.y.names ? width : height - 30) / 6.5)),
      shapes: ofType("Rule").filter((rule) => known(rule.x ?? rule.y)).map(shapeOf),
      annotations: ofType("Text").map(annotationOf),
    },
  };
}
