// The front page: listen and try as the sound comes in, or search with a file as soon as it is given.
import { onDrop } from "./drop.js";
import { send, sleep } from "./http.js";
import { Microphone } from "./microphone.js";
import { drawSpectrogram } from "./spectrogram.js";

const FIRST_TRY_S = 2;
const BETWEEN_TRIES_S = 1.25;
const GIVE_UP_S = 15;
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

function explain(text) {
  problem.querySelector("span").textContent = text;
  problem.hidden = !text;
}

async function ask(microphone, { last }) {
  const body = new FormData();
  body.set("audio", microphone.clip());
  for (const box of ticked()) body.append("collection", box.value);
  if (last) body.set("last", "on");
  return (await send("POST", listener.dataset.url, { body })).data.url;
}

/** The address of the first sure answer, or null once the time is up or Stop is pressed. */
async function tryWhileListening(microphone) {
  // By the wall clock, so that a microphone which delivers nothing is given up on too.
  const deadline = performance.now() + GIVE_UP_S * 1000;
  let nextTryS = FIRST_TRY_S;
  while (state === "listening" && performance.now() < deadline) {
    if (microphone.seconds >= nextTryS) {
      nextTryS = microphone.seconds + BETWEEN_TRIES_S;
      // An early try that fails is no loss: the last one reports what is wrong.
      const url = await ask(microphone, { last: false }).catch(() => null);
      if (url) return url;
    }
    await sleep(50);
  }
  return null;
}

async function listen() {
  explain("");
  show("opening", "Listen", "Waiting for the microphone…");
  let microphone, stopDrawing;
  try {
    microphone = new Microphone();
    await microphone.open(listener.dataset.worklet);
    show("listening", "Stop", "Listening…");
    const swell = (loudness) => button.style.setProperty("--loudness", loudness.toFixed(2));
    stopDrawing = drawSpectrogram(listener.querySelector("canvas"), microphone.analyser, swell);
    const url = await tryWhileListening(microphone);
    microphone.close();
    stopDrawing();
    show("finishing", url ? "Found" : "Searching", url ? "Found it." : "Having a closer look…");
    location.assign(url ?? (await ask(microphone, { last: true })));
  } catch (error) {
    microphone?.close();
    stopDrawing?.();
    show("idle", "Listen", "");
    explain(`${PROBLEMS[error.name] ?? error.message} ${INSTEAD}`);
    fileForm.elements.audio.focus();
  }
}

function searchFile() {
  const [file] = fileForm.elements.audio.files;
  if (!file) return;
  fileStatus.textContent = `Searching with ${file.name}…`;
  fileForm.submit();
}

button.addEventListener("click", () => {
  if (state === "idle") listen();
  else if (state === "listening") show("finishing", "Searching", "Having a closer look…");
});
fileForm.elements.audio.addEventListener("change", searchFile);
scope?.addEventListener("change", showScope);
onDrop(({ files }) => {
  fileForm.elements.audio.files = files;
  searchFile();
});
// The Back button can bring the page back just as it was left.
addEventListener("pageshow", ({ persisted }) => {
  showScope();
  if (!persisted) return;
  show("idle", "Listen", "");
  fileForm.elements.audio.value = "";
  fileStatus.textContent = filePrompt;
});

if (!navigator.mediaDevices) {
  listener.classList.add("unavailable");
  explain(`Browsers offer the microphone only over HTTPS or on localhost, and this page came over plain HTTP. ${INSTEAD}`);
}
