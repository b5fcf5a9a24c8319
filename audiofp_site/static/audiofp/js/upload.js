// The queue of uploads: a few files at a time go up, and each is followed until it is indexed.
import { filesIn, onDrop } from "./drop.js";
import { send, sleep } from "./http.js";

const AT_ONCE = 2;
const POLL_MS = 1000;
const POLLED_AT_ONCE = 50;
// What lies beside the music in a folder.
const NOT_MEDIA = /^\.|\.(jpe?g|png|gif|bmp|webp|tiff?|pdf|txt|nfo|log|cue|m3u8?|pls|lrc|srt|md5|ffp|sfv|st5|db|ini)$/i;
const STATES = {
  waiting: { words: "Waiting to upload", action: "Cancel" },
  uploading: { words: "Uploading", action: "Cancel", hasProgress: true },
  queued: { words: "Waiting to be indexed", action: "Cancel" },
  indexing: { words: "Indexing", action: "Cancel", hasProgress: true },
  ready: { words: "Ready", tone: "good" },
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
  constructor(file) {
    this.file = file;
    this.collection = form.elements.collection.value;
    this.row = document.getElementById("upload-row").content.firstElementChild.cloneNode(true);
    this.row.querySelector("a").textContent = file.name;
    this.row.querySelector("progress").setAttribute("aria-label", `Progress of ${file.name}`);
    this.row.querySelector("button").onclick = () => (this.state === "failed" ? this.retry() : this.cancel());
    queue.querySelector("ul").append(this.row);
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
    this.show(track.status, { progress: track.progress, words: known ?? track.error?.message });
    poll();
  }

  async start() {
    const maxBytes = Number(form.dataset.maxBytes);
    const body = new FormData();
    body.set("collection", this.collection);
    body.set("file", this.file);
    this.sending = new AbortController();
    this.show("uploading");
    await this.attempt(async () => {
      if (this.file.size > maxBytes) {
        throw new Error(`The file is larger than the limit of ${(maxBytes / 2 ** 20).toLocaleString("en")} MB.`);
      }
      const onProgress = (progress) => this.show("uploading", { progress });
      const answer = await send("POST", form.dataset.tracks, { body, onProgress, signal: this.sending.signal });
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
      this.showTrack((await request()).data);
    } catch (error) {
      this.show("failed", { words: error.message });
    }
  }
}

function add(file, { fromFolder = false } = {}) {
  queue.hidden = false;
  if (!file || (fromFolder && NOT_MEDIA.test(file.name))) {
    passedOver += 1;
    const textContent = `Passed over ${passedOver} in the folder: not audio or video, or not readable.`;
    Object.assign(queue.querySelector("[data-passed-over]"), { textContent, hidden: false });
  } else {
    uploads.push(new Upload(file));
  }
}

function startMore() {
  const free = Math.max(AT_ONCE - inState("uploading").length, 0);
  for (const upload of inState("waiting").slice(0, free)) upload.start();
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
  const summary = queue.querySelector("[data-summary]");
  const text = `${ready} of ${uploads.length} ready${failed ? `, ${failed} failed` : ""}`;
  // Writing the same words again would have a screen reader say them again.
  if (summary.textContent !== text) summary.textContent = text;
  queue.querySelector("[data-cancel-all]").hidden = !inState("waiting", "uploading").length;
}

if (form) {
  for (const input of form.querySelectorAll("[type=file]")) {
    input.addEventListener("change", () => {
      for (const file of input.files) add(file, { fromFolder: input.webkitdirectory });
      input.value = "";
      startMore();
    });
  }
  onDrop(async ({ items }) => {
    // The items can be read only until the first await.
    const dropped = [...items].filter(({ kind }) => kind === "file");
    for (const [entry, file] of dropped.map((item) => [item.webkitGetAsEntry(), item.getAsFile()])) {
      if (!entry?.isDirectory) add(file);
      else for await (const inner of filesIn(entry)) add(inner, { fromFolder: true });
      startMore();
    }
  });
  queue.querySelector("[data-cancel-all]").addEventListener("click", () => {
    for (const upload of inState("waiting", "uploading")) upload.cancel();
  });
  addEventListener("beforeunload", (event) => {
    if (inState("waiting", "uploading").length) event.preventDefault();
  });
}
