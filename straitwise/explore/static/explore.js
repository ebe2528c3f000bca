// Sends a form to the server, and puts the HTML that comes back in its place. Fields are never rewritten, so an
// error loses nothing that was typed.
"use strict";
const byId = (id) => document.getElementById(id);
const trial = byId("trial");
const GONE = "The page has lost its program. Start straitwise explore again, and open the address that it prints.";

function showErrors(id, errors) {
  const items = errors.map((text) => Object.assign(document.createElement("p"), { textContent: text }));
  byId(id).replaceChildren(...items);
}

// Every request carries the closure and one's own plan, beside the form that it comes from.
function fields(form) {
  const data = new FormData(trial);
  if (form !== trial) for (const [name, value] of new FormData(form)) data.append(name, value);
  return data;
}

// Returns the response, or null once its errors are shown in the element `place`.
async function post(address, form, place) {
  const response = await fetch(address, { method: "POST", body: fields(form) }).catch(() => null);
  if (response?.ok) {
    showErrors(place, []);
    return response;
  }
  const fallback = response?.status === 413 ? "That file is too large to read." : GONE;
  const answer = await response?.json().catch(() => null);
  showErrors(place, answer?.errors ?? [fallback]);
  return null;
}

async function fill(response) {
  const answer = await response.json();
  for (const [id, html] of Object.entries(answer.html ?? {})) {
    const place = byId(id);
    const unfolded = [...place.querySelectorAll("details[open] > summary")].map((title) => title.textContent);
    place.innerHTML = html;
    for (const title of place.querySelectorAll("details > summary"))
      if (unfolded.includes(title.textContent)) title.parentElement.open = true;
  }
  return answer;
}

// One request at a time. Changes that are made meanwhile are sent together after it.
let drawing = false, stale = false;
async function redraw() {
  showChoices();
  stale = true;
  if (drawing) return;
  drawing = true;
  byId("outcome").setAttribute("aria-busy", "true");
  while (stale) {
    stale = false;
    const response = await post("whatif", trial, "trial-errors");
    if (response) await fill(response);
    document.body.classList.toggle("outdated", !response);
  }
  byId("outcome").setAttribute("aria-busy", "false");
  drawing = false;
}

function showChoices() {
  for (const marker of document.querySelectorAll(".marker"))
    marker.setAttribute("aria-checked", byId(marker.dataset.box).checked);
}

for (const marker of document.querySelectorAll(".marker")) {
  marker.addEventListener("click", () => byId(marker.dataset.box).click());
  marker.addEventListener("keydown", (event) => {
    if (event.key !== " " && event.key !== "Enter") return;
    event.preventDefault();
    byId(marker.dataset.box).click();
  });
}

// What was entered outlives a reload of the page.
const entries = [...document.querySelectorAll("input:not([type=file]), select")];
const stateOf = (field) => (["checkbox", "radio"].includes(field.type) ? "checked" : "value");

function remember() {
  sessionStorage.setItem(document.body.dataset.opened, JSON.stringify(entries.map((field) => field[stateOf(field)])));
}

function recall() {
  const kept = JSON.parse(sessionStorage.getItem(document.body.dataset.opened) ?? "[]");
  kept.forEach((state, i) => (entries[i][stateOf(entries[i])] = state));
}

document.addEventListener("input", remember);
document.addEventListener("change", (event) => event.target.form === trial && redraw());

let watching = false;
async function watchSolve() {
  if (watching) return;
  watching = true;
  for (;;) {
    const response = await fetch("progress").catch(() => null);
    const state = response?.ok ? await fill(response) : { errors: [GONE] };
    byId("progress").textContent = state.text ?? "";
    byId("working").hidden = byId("stop").disabled = !state.running;
    if (!state.running) {
      showErrors("solve-errors", state.errors);
      break;
    }
    await new Promise((resume) => setTimeout(resume, 250));
  }
  watching = false;
  redraw();
}

function save(response, blob) {
  const name = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition"))[1];
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const AFTER = {
  solve: watchSolve,
  stop: watchSolve,
  respond: fill,
  open: () => location.reload(),
  download: async (response) => save(response, await response.blob()),
  async copy(response) {
    const values = await response.json();
    for (const field of byId("own").querySelectorAll("input"))
      if (field.type === "checkbox") field.checked = field.name in values;
      else field.value = values[field.name] ?? "0";
    remember();
    redraw();
  },
};

// A button's address names what to do, as in download/brief.
document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target, address = event.submitter?.getAttribute("formaction");
  if (!address) return redraw();
  form.setAttribute("aria-busy", "true");
  const response = await post(address, form, `${form.id}-errors`);
  if (response) await AFTER[address.split("/")[0]](response);
  else if (address === "respond") byId("schedule").replaceChildren();
  form.setAttribute("aria-busy", "false");
});

recall();
redraw();
watchSolve();
