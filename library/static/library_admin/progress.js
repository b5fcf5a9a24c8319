// Keeps the state of unfinished tracks current, without a reload that would lose the selection.
"use strict";
{
  const UNFINISHED = '.state[data-status="queued"], .state[data-status="indexing"]';
  const EVERY_MS = 1500;

  function show(cell, track) {
    const percent = track.status === "indexing" ? ` ${Math.round(track.progress * 100)}%` : "";
    cell.dataset.status = track.status;
    cell.querySelector("strong").textContent =
      track.status[0].toUpperCase() + track.status.slice(1) + percent;
    cell.querySelector("span").textContent = track.error?.message ?? "";
  }

  async function refresh() {
    const cells = [...document.querySelectorAll(UNFINISHED)];
    if (!cells.length) return;
    const query = new URLSearchParams({
      ids: cells.map((cell) => cell.dataset.track),
      page_size: cells.length,
    });
    const response = await fetch(`${cells[0].dataset.url}?${query}`).catch(() => null);
    if (!response?.ok) return;
    const { results } = await response.json();
    for (const track of results) {
      show(document.querySelector(`.state[data-track="${track.id}"]`), track);
    }
    if (results.length) setTimeout(refresh, EVERY_MS);
  }

  window.addEventListener("load", () => setTimeout(refresh, EVERY_MS));
}
