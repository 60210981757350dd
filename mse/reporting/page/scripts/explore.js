// The controls of `mse explore`. The server holds the settings, so a reload keeps them.

const POLL_MILLISECONDS = 60;
const IDLE_MILLISECONDS = 1500;
const received = new Map(); // each setting's pieces, by its number
const [dialsBox, settingsBox, message] = [h("div"), h("div"), h("p", { id: "message", role: "status" })];
let state = { settings: [], lines: written.run.objectives.map((each) => each.line) };
let merged = "";
let wake = () => {};

async function request(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const reply = await (await fetch(path, options)).json();
  if (reply.error) throw new Error(reply.error);
  return reply;
}

function say(text, isError = false) {
  Object.assign(message, { textContent: text, className: isError ? "error" : "" });
}

async function act(action, body) {
  try {
    const reply = await request(`/${action}`, body);
    say(reply.saved ? `Saved. To reproduce it: mse run ${reply.saved}` : "");
  } catch (error) {
    say(error instanceof TypeError ? "The server does not answer. Is mse explore still running?" : error.message, true);
  }
  wake();
}

// A panel or a table with another's marks, rows or columns too, where those have an owner.
function joined(one, other) {
  if (one.texts) {
    const more = (key) => one[key].map((cells, at) => [...cells, other[key][other.rows.indexOf(one.rows[at])]?.[0] ?? ""]);
    return {
      ...one, texts: more("texts"), colours: more("colours"),
      columns: [...one.columns, ...other.columns], owners: [...one.owners, ...other.owners],
    };
  }
  const key = one.rows ? "rows" : "marks";
  return { ...one, [key]: [...one[key], ...other[key].filter((each) => each.owner)] };
}

function joinedPart(part, other) {
  if (part.type === "Table") return joined(part, other);
  const common = (panel) => !panel.owner && other.panels.find((each) => !each.owner && each.title === panel.title);
  const panels = part.panels.map((panel) => (common(panel) ? joined(panel, common(panel)) : panel));
  return { ...part, panels: [...panels, ...other.panels.filter((panel) => panel.owner)] };
}

// The page with one more piece: the content of a run of one setting under some models.
function withPiece(whole, piece) {
  const sections = whole.sections.map((section) => {
    const others = piece.sections.find((each) => each.heading === section.heading).parts
      .filter((part) => part.type === "Chart" || part.type === "Table");
    const parts = section.parts.map((part) => {
      const other = others.find((each) => each.id === part.id && each.model === part.model && each.type === part.type);
      return other ? joinedPart(part, other) : part;
    });
    return { ...section, parts };
  });
  const isNew = (owner) => !whole.owners.some((each) => each.name === owner.name);
  return {
    ...whole, sections,
    owners: [...whole.owners, ...piece.owners.filter(isNew).map((owner) => ({ ...owner, isTried: true }))],
    caveats: [...whole.caveats, ...piece.caveats.filter((each) => each.procedures.length)],
    run: { ...whole.run, rows: [...whole.run.rows, ...piece.run.rows] },
  };
}

async function refresh() {
  state = await request("/state");
  for (const { number: own, pieces } of state.settings) {
    const held = received.get(own) ?? [];
    if (pieces > held.length) received.set(own, [...held, ...(await request(`/pieces/${own}/${held.length}`)).pieces]);
  }
  for (const own of received.keys()) if (!state.settings.some((each) => each.number === own)) received.delete(own);
  const pieces = state.settings.filter((each) => !each.error).flatMap((each) => received.get(each.number) ?? []);
  const now = JSON.stringify([state.lines, pieces.map((piece) => piece.owners[0].name)]);
  if (now !== merged) {
    merged = now;
    const objectives = written.run.objectives.map((each, at) => ({ ...each, line: state.lines[at] }));
    page = pieces.reduce(withPiece, { ...written, run: { ...written.run, objectives } });
    render();
  }
  renderSettings();
}

// A setting's verdict and chief figures under the reference model, to stand beside the controls.
function inBrief(name) {
  const [owner, model] = [page.owners.find((each) => each.name === name), page.models[0].name];
  if (!owner || !rowOf(owner, model)) return null;
  const figures = page.run.headline.slice(0, 3).map((key) =>
    h("div", {}, `${titleOf(columnOf(key))}: ${figureCell(owner, key, model).text}`));
  const verdict = page.run.objectives.length ? `${passes(owner, model) ? "Passes" : "Fails"} under` : "Under";
  return h("div", { className: "quiet" }, h("b", {}, `${verdict} ${model}`), figures);
}

async function follow() {
  for (let isFirst = true; ; isFirst = false) {
    const woken = new Promise((resolve) => { wake = resolve; });
    await refresh().catch(() => {}); // A setting can go while its pieces are fetched; the next turn knows.
    if (isFirst) renderControls();
    const pause = state.settings.some((each) => each.waiting) ? POLL_MILLISECONDS : IDLE_MILLISECONDS;
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, pause))]);
  }
}

// A slider and a box for one number. `onchange` gets null if the box is emptied.
function dialOf({ label, value, low, high, is_whole: isWhole }, onchange) {
  const step = isWhole ? 1 : 10 ** Math.floor(Math.log10((high - low) / 50));
  const slider = h("input", { type: "range", min: Math.floor(low / step) * step, max: high, step, "aria-label": `${label}, slider` });
  const box = h("input", { type: "number", step: "any", placeholder: "none", value: value ?? "", "aria-label": label });
  slider.value = value ?? high;
  slider.oninput = () => { box.value = Number(Number(slider.value).toPrecision(10)); };
  slider.onchange = () => onchange(Number(box.value));
  box.onchange = () => {
    slider.value = box.value || high;
    onchange(box.value === "" ? null : Number(box.value));
  };
  return h("div", { className: "dial" }, h("span", {}, label), slider, box);
}

// They start from the procedure's last setting, which the next move would otherwise undo.
function renderDials({ procedure, dials }) {
  const values = { ...state.settings.findLast((each) => each.parent === procedure && !each.error)?.values };
  const dial = (each) => dialOf({ ...each, value: values[each.key] ?? each.value }, (value) => {
    if (value === null && each.value !== null) return say(`${each.label}: expected a number`, true);
    if (value === null) delete values[each.key];
    else values[each.key] = value;
    return act("try", { procedure, values });
  });
  const groups = Map.groupBy(dials, (each) => (each.path[0] === "limits" ? "Its limits" : "Its parameters"));
  dialsBox.replaceChildren(h("div", {}, [...groups].map(([heading, own]) => [h("h3", {}, heading), own.map(dial)])));
}

function thresholdOf(objective, at) {
  const column = columnOf(objective.key);
  const scale = column.isChance ? 100 : 1;
  const value = Number((scale * state.lines[at]).toPrecision(10));
  const label = `${column.label}, ${objective.atMost ? "at most" : "at least"}${column.isChance ? " (%)" : ""}`;
  const ends = column.isChance ? [0, value > 25 ? 100 : 50] : [Math.min(0, 2 * value), Math.max(0, 2 * value) || 1];
  return dialOf({ label, value, low: ends[0], high: ends[1] }, (line) => (line === null
    ? say(`${column.label}: expected a number`, true)
    : act("thresholds", { lines: state.lines.with(at, Number((line / scale).toPrecision(12))) })));
}

// The rows are made again only when they change, so that a click is not lost under the pointer.
let listedSettings = "";
function renderSettings() {
  const now = JSON.stringify([state.lines, state.settings.map((it) => [it.number, it.isPinned, it.error, it.waiting > 0, it.pieces > 0])]);
  if (now !== listedSettings) {
    listedSettings = now;
    settingsBox.replaceChildren(...state.settings.map(({ number: own, name, colour, error, waiting, pieces, isPinned }) =>
      h("div", { className: "setting" }, dot(colour), name, error ? h("p", { className: "error" }, error) : inBrief(name),
        waiting ? h("progress", { id: `progress-${own}`, "aria-label": "Simulating" }) : null,
        h("div", { className: "tools" },
          !error && link(isPinned ? "Unpin" : "Pin", () => act("pin", { number: own, is_pinned: !isPinned })),
          link(waiting && !pieces ? "Cancel" : "Remove", () => act("remove", { number: own }))))));
  }
  for (const { number: own, waiting, pieces, progress } of state.settings.filter((each) => each.waiting)) {
    document.getElementById(`progress-${own}`).value = pieces ? (pieces + progress) / (pieces + waiting) : progress;
  }
}

function renderControls() {
  const options = written.controls.map((each, at) => h("option", { value: at }, each.procedure));
  const onchange = (event) => renderDials(written.controls[event.target.value]);
  const thresholds = written.run.objectives.map(thresholdOf);
  document.getElementById("what-if").append(h("div", {},
    h("h2", {}, "What if?"), quiet("Move a number to simulate that setting beside the others. Pin it to keep it."),
    h("select", { id: "parent", "aria-label": "Procedure to change", onchange }, options), dialsBox,
    thresholds.length ? [h("h3", {}, "The objectives"), thresholds] : null, message, settingsBox,
    h("button", { type: "button", onclick: () => act("save", {}) }, "Save as a scenario")));
  renderDials(written.controls[0]);
}

follow();
