// Uploads logger files. A browser sends no folders with a file, so their names go in `paths`.
import { sendWithProgress } from "./http.js";

// What lies beside the recordings in a logger's folder.
const NOT_MEDIA = /^\.|\.(txt|log|csv|xml|json|cue|m3u8?|md5|pk|pkf|sfk|db|ini|jpe?g|png|pdf|tmp|part)$/i;

const form = document.querySelector("[data-logs]");

if (form) {
  const { files, folder, paths, stream, name, collection } = form.elements;
  sendWithProgress(form, form.dataset.logs, (job) => `${location.pathname}${job.id}/`);

  folder.addEventListener("change", () => {
    const chosen = new DataTransfer();
    for (const file of folder.files) if (!NOT_MEDIA.test(file.name)) chosen.items.add(file);
    files.files = chosen.files;
    paths.value = [...chosen.files].map((file) => file.webkitRelativePath).join("\n");
  });
  files.addEventListener("change", () => (folder.value = paths.value = ""));

  const showNew = () => {
    for (const field of [name, collection]) field.closest(".field").hidden = field.disabled = Boolean(stream.value);
    name.required = files.required = true;
  };
  stream.addEventListener("change", showNew);
  showNew();
}
