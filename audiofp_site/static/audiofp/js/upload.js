// The queue of uploads: a few files at a time go up, and each is followed until it is indexed.
import { filesIn, onDrop } from "./drop.js";
import { send, sleep } from "./http.js";
import { plan } from "./upload-plan.js";

const AT_ONCE = 2;
const POLL_MS = 1000;
const POLLED_AT_ONCE = 50;
const MOST_PASSED_OVER_NAMED = 200;
const STATES = {
  waiting: { words: "Waiting to upload", action: "Cancel" },
  uploading: { words: "Uploading", action: "Cancel", hasProgress: true },
  queued: { words: "Waiting to be indexed", action: "Cancel" },
  indexing: { words: "Indexing", action: "Cancel", hasProgress: true },
  ready: { words: "Ready", tone: "good" },
  kept: { words: "Kept with the tracks", tone: "good" },
  failed: { action: "Retry", tone: "bad" },
};

const form = document.querySelector("[data-upload]");
const queue = document.querySelector("[data-queue]");
const uploads = [];
let passedOver = 0;
let polling = false;
let summaryTimer;

const inState = (...states) => uploads.filter((upload) => states.includes(upload.state));
// The server gives each address for track 0.
const urlFor = (name, id) => form.dataset[name].replace(/\/0\/(?!.*\/0\/)/, `/${id}/`);

class Upload {
  constructor({ file, path, use }, fields) {
    Object.assign(this, { file, fields, isSidecar: use === "sidecar" });
    this.row = document.getElementById("upload-row").content.firstElementChild.cloneNode(true);
    this.row.querySelector("a").textContent = path;
    this.row.querySelector("progress").setAttribute("aria-label", `Progress of ${file.name}`);
    this.row.querySelector("button").onclick = () => (this.state === "failed" ? this.retry() : this.cancel());
    queue.querySelector(".uploads").append(this.row);
    this.show("waiting");
  }

  show(state, { progress = 0, words = STATES[state].words } = {}) {
    const { action = "", tone = "", hasProgress = false } = STATES[state];
    const percent = hasProgress ? ` ${Math.round(progress * 100)}%` : "";
    const button = this.row.querySelector("button");
    this.state = state;
    this.row.className = tone;
    this.row.querySelector("[data-state]").textContent = words + percent;
    Object.assign(this.row.querySelector("progress"), { value: progress, hidden: !hasProgress });
    Object.assign(button, { textContent: action, hidden: !action });
    button.setAttribute("aria-label", `${action} ${this.file.name}`);
    summaryTimer ??= setTimeout(summarise, 100);
  }

  showTrack(track) {
    this.trackId = track.id;
    this.row.querySelector("a").href = urlFor("page", track.id);
    const known = this.wasKnown && track.status === "ready" ? "Already in this collection" : undefined;
    const warned = track.status === "ready" && track.warnings.length ? `Ready. ${track.warnings[0].message}` : undefined;
    this.show(track.status, { progress: track.progress, words: known ?? warned ?? track.error?.message });
    poll();
  }

  async start() {
    const maxBytes = Number(form.dataset.maxBytes);
    const body = new FormData();
    for (const [name, value] of Object.entries(this.fields)) body.set(name, value);
    body.set("file", this.file);
    this.sending = new AbortController();
    this.show("uploading");
    await this.attempt(async () => {
      if (this.file.size > maxBytes) {
        throw new Error(`The file is larger than the limit of ${(maxBytes / 2 ** 20).toLocaleString("en")} MB.`);
      }
      const onProgress = (progress) => this.show("uploading", { progress });
      const answer = await send("POST", form.dataset[this.isSidecar ? "sidecars" : "tracks"], { body, onProgress, signal: this.sending.signal });
      // A file that joins its imported fingerprints also gets 200, and is then indexed.
      this.wasKnown = answer.status === 200 && answer.data.status === "ready";
      return answer;
    });
    startMore();
  }

  cancel() {
    if (this.trackId) return this.attempt(() => send("POST", urlFor("cancel", this.trackId)));
    this.sending?.abort();
    this.show("failed", { words: "Cancelled." });
  }

  retry() {
    if (this.trackId) return this.attempt(() => send("POST", urlFor("reindex", this.trackId)));
    this.show("waiting");
    startMore();
  }

  async attempt(request) {
    try {
      const { data } = await request();
      if (this.isSidecar) this.show("kept");
      else this.showTrack(data);
    } catch (error) {
      this.show("failed", { words: error.message });
    }
  }
}

/** The files of one pick or drop, each as {file, path}. */
async function add(items) {
  queue.hidden = false;
  const batch = { collection: form.elements.collection.value, batch: crypto.getRandomValues(new Uint32Array(2)).join("") };
  try {
    await plan(form.dataset.plan, items);
  } catch (error) {
    return notify(`Nothing was uploaded. ${error.message}`);
  }
  const isLoose = ({ path }) => !path.includes("/");
  // Loose files count as a folder only if a cover or a cue sheet came with them.
  const hasLooseSidecar = items.some((item) => isLoose(item) && item.use === "sidecar");
  items.sort((one, other) => one.path.localeCompare(other.path, "en", { numeric: true }));
  for (const item of items) {
    if (item.use === "none" && !(isLoose(item) && item.file)) passOver(item);
    else uploads.push(new Upload(item, isLoose(item) && !hasLooseSidecar ? { collection: batch.collection } : { ...batch, path: item.path }));
  }
  startMore();
}

function passOver({ path, reason }) {
  const list = queue.querySelector("[data-passed-over]");
  passedOver += 1;
  list.hidden = false;
  list.querySelector("summary").textContent = `Passed over ${passedOver.toLocaleString("en")} in the folder`;
  if (passedOver <= MOST_PASSED_OVER_NAMED) list.querySelector("ul").append(line(`${path}: ${reason}`));
}

const line = (textContent, className = "") => Object.assign(document.createElement("li"), { textContent, className });
const notify = (text) => queue.querySelector("[data-notices]").append(line(text, "notice"));

/** Only when all of a folder is there can the server tell which cue sheets have no audio. */
async function checkSheets() {
  const sheets = inState("kept").filter(({ file, isChecked }) => !isChecked && /\.cue$/i.test(file.name));
  const byFolder = new Map(sheets.map(({ fields }) => [`${fields.batch} ${fields.path.split("/").slice(0, -1)[0]}`, fields]));
  for (const sheet of sheets) sheet.isChecked = true;
  for (const fields of byFolder.values()) {
    const answer = await send("GET", `${form.dataset.unusedSheets}?${new URLSearchParams(fields)}`).catch(() => null);
    for (const { path, message } of answer?.data ?? []) notify(`${path}: ${message}`);
  }
}

function startMore() {
  const free = Math.max(AT_ONCE - inState("uploading").length, 0);
  for (const upload of inState("waiting").slice(0, free)) upload.start();
  if (!inState("waiting", "uploading").length) checkSheets();
}

async function poll() {
  if (polling) return;
  polling = true;
  while (inState("queued", "indexing").length) {
    await sleep(POLL_MS);
    const watched = inState("queued", "indexing").slice(0, POLLED_AT_ONCE);
    if (!watched.length) break;
    const ids = watched.map((upload) => upload.trackId);
    // A server that is restarting is asked again in the next round.
    const answer = await send("GET", `${form.dataset.tracks}?ids=${ids}`).catch(() => null);
    for (const upload of answer ? watched : []) {
      const track = answer.data.results.find(({ id }) => id === upload.trackId);
      if (track) {
        upload.showTrack(track);
      } else {
        upload.trackId = null;
        upload.show("failed", { words: "The track has been deleted." });
      }
    }
  }
  polling = false;
}

function summarise() {
  summaryTimer = null;
  const [ready, failed] = [inState("ready").length, inState("failed").length];
  const trackCount = uploads.filter(({ isSidecar }) => !isSidecar).length;
  const summary = queue.querySelector("[data-summary]");
  const text = `${ready} of ${trackCount} ready${failed ? `, ${failed} failed` : ""}`;
  // Writing the same words again would have a screen reader say them again.
  if (summary.textContent !== text) summary.textContent = text;
  queue.querySelector("[data-cancel-all]").hidden = !inState("waiting", "uploading").length;
}

if (form) {
  for (const input of form.querySelectorAll("[type=file]")) {
    input.addEventListener("change", () => {
      add([...input.files].map((file) => ({ file, path: file.webkitRelativePath || file.name })));
      input.value = "";
    });
  }
  onDrop(async ({ items }) => {
    // The items can be read only until the first await.
    const dropped = [...items].filter(({ kind }) => kind === "file");
    const found = [];
    for (const [entry, file] of dropped.map((item) => [item.webkitGetAsEntry(), item.getAsFile()])) {
      if (!entry?.isDirectory) found.push({ file, path: file.name });
      else for await (const inner of filesIn(entry)) found.push(inner);
    }
    add(found);
  });
  queue.querySelector("[data-cancel-all]").addEventListener("click", () => {
    for (const upload of inState("waiting", "uploading")) upload.cancel();
  });
  addEventListener("beforeunload", (event) => {
    if (inState("waiting", "uploading").length) event.preventDefault();
  });
}
