// The front page: listen and try as the sound comes in, or search with a file as soon as it is given.
import { onDrop } from "./drop.js";
import { LoggedOut, send, sleep } from "./http.js";
import { Microphone } from "./microphone.js";
import { drawSpectrogram } from "./spectrogram.js";

const FIRST_TRY_S = 2;
const BETWEEN_TRIES_S = 1.25;
const GIVE_UP_S = 15;
const LAST_TRY_TIMEOUT_S = 60;
const INSTEAD = "You can search with a file instead.";
const PROBLEMS = {
  NotAllowedError: "The microphone is blocked. Allow it in this site’s settings, beside the browser’s address bar, then press Listen again.",
  NotFoundError: "No microphone was found.",
  NotReadableError: "The microphone could not be opened. Another program may be using it.",
};

const listener = document.querySelector("[data-listener]");
const button = listener.querySelector("button");
const problem = document.querySelector("[data-problem]");
const fileForm = document.querySelector("[data-search-file]");
const fileStatus = fileForm.querySelector("[data-file-status]");
const filePrompt = fileStatus.textContent;
const scope = document.querySelector("[data-scope]");
let state = "idle";
let microphone;
// Ends what the button is doing now: listening, or waiting for the last answer.
let stopping = new AbortController();

const ticked = () => [...(scope?.querySelectorAll(":checked") ?? [])];

function showScope() {
  const names = ticked().map((box) => box.labels[0].textContent);
  if (scope) scope.querySelector("[data-scope-names]").textContent = names.join(", ") || "all collections";
}

function show(newState, label, status) {
  state = newState;
  listener.classList.toggle("listening", state === "listening" || state === "finishing");
  button.querySelector("span").textContent = label;
  listener.querySelector("[data-status]").textContent = status;
}

function explain(text, remedy) {
  problem.querySelector("span").textContent = text;
  for (const link of problem.querySelectorAll("[data-remedy]")) link.hidden = link.dataset.remedy !== remedy;
  problem.hidden = !text;
}

/** A signal that aborts after that long, or when the button is pressed. */
function untilStopped(seconds) {
  const mine = (stopping = new AbortController());
  setTimeout(() => mine.abort(new DOMException("", "TimeoutError")), seconds * 1000);
  return mine.signal;
}

async function ask(signal, { last }) {
  const body = new FormData();
  body.set("audio", microphone.clip());
  for (const box of ticked()) body.append("collection", box.value);
  if (last) body.set("last", "on");
  return (await send("POST", listener.dataset.url, { body, signal })).data.url;
}

/** The address of the first sure answer, or null once the time is up or Stop is pressed. */
async function tryWhileListening() {
  // By the wall clock, so that a microphone which delivers nothing is given up on too.
  const signal = untilStopped(GIVE_UP_S);
  let nextTryS = FIRST_TRY_S;
  while (!signal.aborted) {
    if (microphone.seconds >= nextTryS) {
      nextTryS = microphone.seconds + BETWEEN_TRIES_S;
      try {
        const url = await ask(signal, { last: false });
        if (url) return url;
      } catch (error) {
        // Any other failure may pass. If it does not, the last try reports it.
        if (error instanceof LoggedOut) throw error;
      }
    }
    await sleep(50);
  }
  return null;
}

async function record() {
  let stopDrawing;
  microphone = new Microphone();
  try {
    await microphone.open(listener.dataset.worklet);
    show("listening", "Stop", "Listening…");
    const swell = (loudness) => button.style.setProperty("--loudness", loudness.toFixed(2));
    stopDrawing = drawSpectrogram(listener.querySelector("canvas"), microphone.analyser, swell);
    return await tryWhileListening();
  } finally {
    microphone.close();
    stopDrawing?.();
  }
}

async function listen() {
  explain("");
  show("opening", "Listen", "Waiting for the microphone…");
  try {
    let url = await record();
    if (state === "idle") return; // The page was left.
    if (!url) {
      show("finishing", "Cancel", "Having a closer look…");
      url = await ask(untilStopped(LAST_TRY_TIMEOUT_S), { last: true });
    }
    show("found", "Found", "");
    location.assign(url);
  } catch (error) {
    const wasCancelled = state === "idle";
    show("idle", "Listen", "");
    if (wasCancelled) return;
    if (error instanceof LoggedOut) return explain("You have been logged out.", "login");
    explain(error.name in PROBLEMS ? `${PROBLEMS[error.name]} ${INSTEAD}` : error.message);
    fileForm.elements.audio.focus();
  }
}

function cancel() {
  show("idle", "Listen", "");
  stopping.abort();
}

function searchFiles() {
  const { files } = fileForm.elements.audio;
  const most = Number(fileForm.dataset.mostFiles);
  if (files.length > most) return explain(`Search with at most ${most} files at once.`);
  if (!files.length) return;
  explain("");
  fileStatus.textContent = `Searching with ${files.length > 1 ? `${files.length} files` : files[0].name}…`;
  fileForm.submit();
}

button.addEventListener("click", ({ detail: clicks }) => {
  if (clicks > 1) return; // A double click would start and stop, or stop and cancel.
  if (state === "idle") listen();
  else if (state === "listening") stopping.abort();
  else if (state === "finishing") cancel();
});
fileForm.elements.audio.addEventListener("change", searchFiles);
scope?.addEventListener("change", showScope);
onDrop(({ files, items }) => {
  const folder = [...items].map((item) => item.webkitGetAsEntry()).find((entry) => entry?.isDirectory);
  if (folder) return explain(`“${folder.name}” is a folder. To search, drop the files themselves. To add it to the library, drop it on the page Add tracks.`, "upload");
  fileForm.elements.audio.files = files;
  searchFiles();
});
addEventListener("pagehide", () => {
  cancel();
  microphone?.close();
});
// The Back button can bring the page back just as it was left.
addEventListener("pageshow", ({ persisted }) => {
  showScope();
  if (!persisted) return;
  fileForm.elements.audio.value = "";
  fileStatus.textContent = filePrompt;
});

if (!navigator.mediaDevices) {
  listener.classList.add("unavailable");
  explain(`Browsers offer the microphone only over HTTPS or on localhost, and this page came over plain HTTP. ${INSTEAD}`);
}
