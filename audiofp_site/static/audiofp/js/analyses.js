// Starts a job on several recordings. A [data-recording] field becomes a choice among them.
import { sendWithProgress } from "./http.js";

const form = document.querySelector("[data-start]");

sendWithProgress(form, form.dataset.start, (job) => `${location.pathname}${job.id}/`);

for (const field of form.querySelectorAll("[data-recording]")) {
  const select = Object.assign(document.createElement("select"), { id: field.id, name: field.name });
  field.replaceWith(select);
  const list = ({ target } = {}) => {
    if (target === select) return;
    const tracks = [...form.querySelectorAll("[name=tracks]:checked")].map(({ dataset }) => dataset.name);
    const names = [...tracks, ...[...form.elements.files.files].map(({ name }) => name)];
    const before = select.selectedOptions[0]?.text;
    select.replaceChildren(...names.map((name, place) => new Option(name, place + 1, false, name === before)));
    select.closest(".field").hidden = !names.length;
  };
  form.addEventListener("change", list);
  list();
}
