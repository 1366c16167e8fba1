// The table of sites, the controls, and what ties them to the view.
"use strict";

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("data").textContent);
const headers = [...byId("sites").tHead.rows[0].cells];
const rows = [...byId("sites").tBodies[0].rows];
const invitation = byId("caption").textContent;
let view = null;

/** Numbers first fall and names first rise. A missing number always comes last. */
function sortBy(column) {
  const header = headers[column], isText = rows[0]?.cells[column].classList.contains("text");
  const before = header.getAttribute("aria-sort");
  const rises = before ? before === "descending" : isText || column === 0;
  headers.forEach((other) => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", rises ? "ascending" : "descending");
  const sign = rises ? 1 : -1, names = new Intl.Collator("en", { numeric: true });
  const compare = ({ cells: { [column]: a } }, { cells: { [column]: b } }) => {
    if (isText) return sign * names.compare(a.textContent, b.textContent);
    const [x, y] = [a.dataset.value, b.dataset.value];
    return x && y ? sign * (x - y) : !x - !y;
  };
  const sorted = document.createDocumentFragment();
  for (const row of [...rows].sort(compare)) sorted.append(row);
  byId("sites").tBodies[0].append(sorted);
}

/** Choose a site in both the table and the view, or none for null. */
function choose(site) {
  rows.forEach((row) => row.removeAttribute("aria-current"));
  byId("caption").textContent = invitation;
  if (site !== null) {
    const row = rows[site], texts = [...row.cells].map((cell) => cell.textContent);
    row.setAttribute("aria-current", "true");
    const frame = byId("scroller").getBoundingClientRect(), own = row.getBoundingClientRect();
    if (own.top < frame.top + headers[0].offsetHeight || own.bottom > frame.bottom) {
      byId("scroller").scrollTop += own.top - frame.top - frame.height / 2;
    }
    const place = scene.sites[site].positions[0].map((value) => value.toFixed(2)).join(", ");
    byId("caption").textContent = `Site ${texts[0]} at (${place}) Å has ΔG ${texts[1]}. Nearest atom: ${texts.at(-1)}.`;
  }
  view?.choose(site);
  view?.render();
}

function connectTable() {
  headers.forEach((header, column) => header.addEventListener("click", () => sortBy(column)));
  rows.forEach((row, site) => {
    row.addEventListener("click", () => choose(site));
    row.addEventListener("keydown", (event) => {
      const targets = { Enter: row, ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling };
      if (!targets[event.key]) return;
      event.preventDefault();
      targets[event.key].focus();
      targets[event.key].click();
    });
  });
  sortBy(1);
}

function connectControls() {
  const level = byId("level"), style = byId("style"), boxes = {};
  for (const box of byId("layers").querySelectorAll("input")) boxes[box.name] = box;
  let isWaiting = false;
  const drawSurface = () => {
    isWaiting = false;
    view.setLevel(boxes.surface.checked ? level.valueAsNumber : null);
    view.render();
  };
  const redraw = () => { // at most once a frame, however fast the slider moves
    document.querySelector("output").textContent = level.valueAsNumber.toFixed(1);
    if (!isWaiting) requestAnimationFrame(drawSurface);
    isWaiting = true;
  };
  level.addEventListener("input", redraw);
  boxes.surface.addEventListener("change", redraw);
  for (const name of Object.keys(view.layers)) {
    boxes[name].parentElement.hidden = !scene[name].length;
    boxes[name].addEventListener("change", () => {
      view.showLayer(name, boxes[name].checked);
      view.render();
    });
  }
  if (!view.hasChains) style.options[0].remove();
  style.addEventListener("change", () => {
    view.setStyle(style.value);
    view.render();
  });
  byId("reset").addEventListener("click", () => choose(null));
  byId("controls").disabled = false;
  view.style = style.value;
  view.choose(null);
  drawSurface();
}

async function start() {
  connectTable();
  const status = byId("status");
  try {
    const density = await unpackDensity(scene.density);
    status.remove();
    view = new SceneView(byId("view"), scene, density, choose, (name) => { byId("caption").textContent = name; });
    connectControls();
    document.body.dataset.state = "ready";
  } catch (error) {
    view = null;
    status.textContent = `The view needs a recent browser with WebGL, and could not start (${error}). The tables still work.`;
    byId("view").replaceChildren(status);
    byId("controls").hidden = true;
    document.body.dataset.state = "no view";
  }
}

start();
