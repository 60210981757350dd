// Elements, numbers in words, and downloads.

// An element. Its text is only ever added as text, so no name can become markup.
function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [key, value] of Object.entries(properties)) {
    if (key === "style") Object.assign(element.style, value);
    else if (key.includes("-")) element.setAttribute(key, value);
    else if (value !== undefined) element[key] = value;
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

const quiet = (text) => text && h("p", { className: "quiet" }, text);
const link = (text, onclick) => h("button", { type: "button", className: "link", onclick }, text);
const dot = (colour) => h("i", { className: "dot", style: { color: colour } });
const bullets = (texts) => h("ul", {}, texts.map((text) => h("li", {}, text)));
const terms = (pairs, className = "") =>
  h("dl", { className }, pairs.map(([term, meaning]) => [h("dt", {}, term), h("dd", {}, meaning)]));
const isPrinting = () => document.body.classList.contains("printing");
const unique = (values) => [...new Set(values)];
const known = (value) => Number.isFinite(value);

// Lets a long name wrap after an underscore.
const breakable = (name) => String(name).split(/(?<=_)/).map((part) => [part, h("wbr")]);

function number(value, digits = 3) {
  if (!known(value)) return "n/a";
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e9)) return value.toExponential(digits - 1);
  const whole = Math.floor(Math.log10(size || 1)) + 1;
  const places = size ? Math.min(Math.max(digits - whole, 0), 4) : 0;
  const [figures, fraction] = size.toFixed(places).split(".");
  const grouped = figures.replace(/\B(?=(\d{3})+$)/g, ",");
  return `${value < 0 ? "-" : ""}${grouped}${fraction ? `.${fraction}` : ""}`;
}

// With one decimal, or more where that would read as none or all.
function percent(share) {
  if (!known(share)) return "n/a";
  const distance = 100 * Math.min(Math.abs(share), Math.abs(1 - share));
  const places = distance > 1e-7 && distance < 0.05 ? Math.ceil(-Math.log10(distance)) : 1;
  return `${(100 * share).toFixed(places)}%`;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function listed(names, most = 6) {
  const more = names.length - most + 1;
  const few = more > 1 ? [...names.slice(0, most - 1), `${more} others`] : names;
  const comma = few.some((name) => name.includes(",")) ? "; " : ", ";
  return [few.slice(0, -1).join(comma), few.at(-1)].filter(Boolean).join(" and ");
}

// The colour a share of the way along some others.
function blend(stops, share) {
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const first = Math.min(Math.floor(place), stops.length - 2);
  const channel = (stop, at) => parseInt(stops[stop].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) =>
    Math.round(channel(first, at) + (place - first) * (channel(first + 1, at) - channel(first, at))));
  return `rgb(${mixed})`;
}

function download(title, extension, blob) {
  const name = title.toLowerCase().replace(/[^a-z0-9]+/g, "_").replace(/^_|_$/g, "").slice(0, 80);
  const address = URL.createObjectURL(blob);
  h("a", { href: address, download: `${name || "chart"}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

// Text that a spreadsheet would run as a formula gets an apostrophe.
function downloadRows(title, rows) {
  const cell = (value) => {
    if (typeof value !== "string") return value ?? "";
    return `"${(/^ *[=+\-@\t\r]/.test(value) ? "'" : "") + value.replaceAll('"', '""')}"`;
  };
  const text = rows.map((row) => `${row.map(cell).join(",")}\n`).join("");
  download(title, "csv", new Blob(["\ufeff", text], { type: "text/csv" }));
}
