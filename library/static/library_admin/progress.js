// Keeps the state of unfinished tracks current, without a reload that would lose the selection.
"use strict";
{
  const UNFINISHED = '.state[data-status="queued"], .state[data-status="indexing"]';
  const EVERY_MS = 1500;
  const LOGGED_OUT = "You have been logged out.";
  const UNREACHABLE = "The server cannot be reached.";

  function show(cell, track) {
    const percent = track.status === "indexing" ? ` ${Math.round(track.progress * 100)}%` : "";
    cell.dataset.status = track.status;
    cell.querySelector("strong").textContent =
      track.status[0].toUpperCase() + track.status.slice(1) + percent;
    cell.querySelector("span").textContent = track.error?.message ?? "";
  }

  function showUnknown(cell, why) {
    cell.querySelector("strong").textContent = "Unknown";
    cell.querySelector("span").textContent = why;
  }

  async function refresh() {
    const cells = [...document.querySelectorAll(UNFINISHED)];
    if (!cells.length) return;
    const query = new URLSearchParams({
      ids: cells.map((cell) => cell.dataset.track),
      page_size: cells.length,
    });
    const response = await fetch(`${cells[0].dataset.url}?${query}`).catch(() => null);
    const tracks = response?.ok && (await response.json()).results;
    for (const cell of cells) {
      const track = tracks && tracks.find(({ id }) => id === Number(cell.dataset.track));
      if (tracks) show(cell, track ?? { status: "deleted" });
      else showUnknown(cell, response?.status === 401 ? LOGGED_OUT : UNREACHABLE);
    }
    setTimeout(refresh, EVERY_MS);
  }

  window.addEventListener("load", () => setTimeout(refresh, EVERY_MS));
}
