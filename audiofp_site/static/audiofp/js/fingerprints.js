// Sends a fingerprint file.
import { sendWithProgress } from "./http.js";

const form = document.querySelector("[data-import]");

if (form) sendWithProgress(form, form.dataset.import, () => location.pathname);
