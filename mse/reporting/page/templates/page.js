const pickers = document.getElementById("pickers");
const model = document.getElementById("model");
const boxes = [...pickers.querySelectorAll("input")];

function show() {
  for (const part of document.querySelectorAll("[data-model]")) {
    part.hidden = part.dataset.model !== model.value;
  }
  const leftOut = boxes.filter((box) => !box.checked);
  document.getElementById("left-out").textContent = leftOut
    .map((box) => `[data-owner="${box.value}"] { display: none !important; }`)
    .join("\n");
  document.getElementById("count").textContent =
    `(${boxes.length - leftOut.length} of ${boxes.length})`;
}

// What the reader was looking at stays where it is, though parts above it change height.
function showInPlace() {
  const sections = [...document.querySelectorAll("section")];
  const current = sections.findLast((each) => each.getBoundingClientRect().top < innerHeight / 2);
  const before = current?.getBoundingClientRect().top;
  show();
  if (current && scrollY) scrollBy(0, current.getBoundingClientRect().top - before);
}

for (const button of pickers.querySelectorAll("button")) {
  button.addEventListener("click", () => {
    for (const box of boxes) box.checked = button.value === "all";
    showInPlace();
  });
}
pickers.addEventListener("change", showInPlace);
pickers.querySelector("details").open = innerWidth > 900 && boxes.length <= 10;
pickers.hidden = model.length < 2 && boxes.length < 2;
show();
