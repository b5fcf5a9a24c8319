// Sends a fingerprint file through the API, so that a long upload shows its progress.
import { send } from "./http.js";

const form = document.querySelector("[data-import]");

form?.addEventListener("submit", async (event) => {
  event.preventDefault();
  const bar = form.querySelector("progress");
  const problem = form.querySelector("progress + [role=alert]");
  const button = form.querySelector("button");
  bar.hidden = false;
  problem.hidden = button.disabled = true;
  try {
    const onProgress = (share) => (bar.value = share);
    await send("POST", form.dataset.import, { body: new FormData(form), onProgress });
    location.assign(location.pathname);
  } catch (error) {
    problem.textContent = error.message;
    bar.hidden = true;
    problem.hidden = button.disabled = false;
  }
});
