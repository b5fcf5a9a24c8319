// Searching, sorting and paging in place, so that the music plays on; and selecting tracks.
import { fetchPage } from "./http.js";
import { follow } from "./live.js";
import { showState } from "./player.js";

const TYPING_PAUSE_MS = 200;

const filters = document.querySelector("[data-filters]");
const results = document.getElementById("results");
let loading = new AbortController();
let typing;
let shownQuery = location.search;
let lastTicked = null;

async function show(url, remember) {
  loading.abort();
  const { signal } = (loading = new AbortController());
  try {
    const page = await fetchPage(url, signal);
    for (const id of ["results", "totals"]) {
      document.getElementById(id).replaceChildren(...page.getElementById(id).childNodes);
    }
    for (const id of ["add", "share"]) {
      document.getElementById(id)?.setAttribute("href", page.getElementById(id).href);
    }
  } catch {
    if (!signal.aborted) location.assign(url);
    return;
  }
  remember?.call(history, null, "", url);
  shownQuery = location.search;
  showState();
  follow();
}

function applyFilters() {
  const url = new URL(location.pathname, location.href);
  url.search = new URLSearchParams([...new FormData(filters)].filter(([, value]) => value));
  show(url, history.replaceState);
}

function fillFilters() {
  const query = new URLSearchParams(location.search);
  for (const field of filters.elements) {
    field.value = query.get(field.name) ?? field.options?.[0].value ?? "";
  }
}

filters?.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(applyFilters, TYPING_PAUSE_MS);
});
filters?.addEventListener("submit", (event) => {
  event.preventDefault();
  applyFilters();
});
addEventListener("popstate", () => {
  if (location.search === shownQuery) return;
  fillFilters();
  show(location.href);
});

results.addEventListener("click", async (event) => {
  const link = event.target.closest("a[data-in-place]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  await show(link.href, history.pushState);
  fillFilters();
  results.focus({ preventScroll: true });
  scrollTo(0, 0);
});

results.addEventListener("click", ({ target, shiftKey }) => {
  if (target.type !== "checkbox") return;
  const boxes = [...results.querySelectorAll("[name=tracks]")];
  const page = results.querySelector("[data-select-page]");
  const everything = results.querySelector("[name=everything]");
  let changed = [];
  if (target === page || target === everything) {
    changed = boxes;
  } else if (shiftKey && boxes.includes(lastTicked)) {
    const ends = [boxes.indexOf(lastTicked), boxes.indexOf(target)];
    changed = boxes.slice(Math.min(...ends), Math.max(...ends) + 1);
  }
  for (const box of changed) box.checked = target.checked;
  lastTicked = target;

  const ticked = boxes.filter((box) => box.checked).length;
  page.checked = ticked === boxes.length;
  page.indeterminate = ticked > 0 && !page.checked;
  if (everything && !page.checked) everything.checked = false;
  const count = everything?.checked ? Number(everything.dataset.count) : ticked;
  results.querySelector("[data-selected-count]").textContent = `${count.toLocaleString("en")} selected`;
});
