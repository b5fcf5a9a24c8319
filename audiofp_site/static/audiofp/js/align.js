// Tells the page's player which two recordings to play, one in each ear.

/** It plays from where both have begun, or goes on from where it was. */
function choose(form) {
  const { dataset } = form.querySelector("[data-play]");
  const [left, right] = [...form.querySelectorAll("select")].map((select) => select.selectedOptions[0]);
  dataset.source = `${form.getAttribute("action")}?left=${left.value}&right=${right.value}`;
  dataset.title = `Left: ${left.text}`;
  dataset.detail = `Right: ${right.text}`;
  dataset.start = Math.max(left.dataset.start, right.dataset.start, document.querySelector("[data-media]").currentTime);
}

// The form arrives only when the job is done. Capturing runs this before the player's own listener.
document.addEventListener("click", ({ target }) => target.closest("[data-ears] [data-play]") && choose(target.closest("form")), true);

document.addEventListener("change", ({ target }) => {
  const button = target.closest("[data-ears]")?.querySelector("[data-play].playing");
  if (!button) return;
  document.querySelector("[data-media]").pause();
  button.click();
});
