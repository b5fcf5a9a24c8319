// One player for the page. A [data-play] button or a waveform names its source, and this plays it.
import { send, sleep } from "./http.js";

const CONVERSION_POLL_MS = 1000;
const SLIDERS = ".waveform input, [data-dock] input";

const dock = document.querySelector("[data-dock]");
// Looked up each time: a track's <video> appears only once it has been indexed.
const media = () => document.querySelector("[data-media]");
const converted = new Set();
let current = null; // The button or waveform that was last used.
let turn = 0; // Counts requests to play, so that a slow one does not overtake a later one.

function clock(seconds) {
  const whole = Math.floor(seconds + 0.1);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

const isLoaded = ({ dataset }) => media()?.getAttribute("src")?.split("#")[0] === dataset.source;

function note(text) {
  document.querySelector("[data-player-note]").textContent = text;
}

async function play(control, startS) {
  const { source, needsConversion } = control.dataset;
  const mine = ++turn;
  current = control;
  note("");
  showInDock(control.dataset);
  try {
    if (needsConversion !== undefined && !converted.has(source)) await convert(control, mine);
    if (mine !== turn) return;
    try {
      await start(control, startS);
    } catch (error) {
      // Browsers differ in what they play, so a format that most of them take can still fail here.
      if (error.name !== "NotSupportedError" || !control.dataset.convert || converted.has(source)) throw error;
      await convert(control, mine);
      if (mine === turn) await start(control, startS);
    }
  } catch (error) {
    if (mine !== turn || error.name === "AbortError") return;
    if (error.name === "NotAllowedError") note("Ready. Press play.");
    else note(error.name === "NotSupportedError" ? "This cannot be played. Its file may be gone." : error.message);
  }
}

function start(control, startS) {
  if (!isLoaded(control) || media().error) media().src = control.dataset.source;
  if (startS !== undefined) media().currentTime = startS;
  return media().play();
}

async function convert({ dataset }, mine) {
  unload();
  note("Making a copy that this browser can play…");
  let { data: track } = await send("POST", dataset.convert);
  while (track.conversion === "queued" && mine === turn) {
    await sleep(CONVERSION_POLL_MS);
    // Asking again does no harm, and it revives a task that was lost.
    ({ data: track } = await send("POST", dataset.convert));
  }
  if (mine !== turn) return;
  if (track.conversion === "failed") throw new Error("This file could not be converted. You can download it from its page.");
  converted.add(dataset.source);
  note("");
}

function unload() {
  media().removeAttribute("src");
  media().load();
}

function showInDock({ title, detail, page }) {
  if (dock) {
    const link = dock.querySelector("[data-dock-title]");
    link.textContent = title;
    if (page) link.href = page;
    else link.removeAttribute("href");
    dock.querySelector("[data-dock-detail]").textContent = detail;
    dock.hidden = false;
  }
  if (navigator.mediaSession) navigator.mediaSession.metadata = new MediaMetadata({ title, artist: detail });
}

/** Show on every button whether it is the one that plays. */
export function showState() {
  const playing = media()?.paused === false;
  const buttons = [...document.querySelectorAll("[data-play]")];
  // After a seek on a waveform, or once the list has been redrawn, the source's button takes over.
  if (!buttons.includes(current)) current = buttons.find(isLoaded) ?? current;
  for (const button of buttons) {
    button.classList.toggle("current", button === current);
    button.classList.toggle("playing", button === current && playing);
    button.setAttribute("aria-pressed", button === current && playing);
  }
  for (const standIn of document.querySelectorAll("button[data-presses]")) {
    const isPlaying = playing && standsFor(standIn) === current;
    standIn.classList.toggle("playing", isPlaying);
    standIn.setAttribute("aria-pressed", isPlaying);
  }
  const toggle = dock?.querySelector("[data-toggle]");
  toggle?.classList.toggle("playing", playing);
  toggle?.setAttribute("aria-label", playing ? "Pause" : "Play");
}

function showPosition() {
  const { currentTime, duration } = media();
  const bars = [...document.querySelectorAll(".waveform")].filter(isLoaded);
  if (dock) {
    const known = Number.isFinite(duration);
    dock.querySelector("input").max = known ? Math.round(duration) : 0;
    dock.querySelector("[data-length]").textContent = known ? clock(duration) : "";
    bars.push(dock);
  }
  for (const bar of bars) {
    const slider = bar.querySelector("input");
    slider.value = currentTime;
    slider.setAttribute("aria-valuetext", clock(currentTime));
    bar.style.setProperty("--played", `${(100 * currentTime) / (Number(slider.max) || Infinity)}%`);
    bar.querySelector("[data-position]").textContent = clock(currentTime);
  }
}

/** The chapter that is playing takes over from the button that was pressed. */
function showChapter() {
  const chapters = [...document.querySelectorAll("[data-chapters] [data-play]")].filter(isLoaded);
  const now = chapters.findLast(({ dataset }) => Number(dataset.start) <= media().currentTime + 0.05);
  if (!now) return;
  for (const chapter of chapters) chapter.closest("li").setAttribute("aria-current", chapter === now);
  if (chapters.includes(current)) current = now;
  const title = now.dataset.chapter;
  if (navigator.mediaSession?.metadata?.title !== title) showInDock({ ...now.dataset, title, detail: now.dataset.title });
  showState();
}

function press(button) {
  const isUnderWay = button === current && isLoaded(button) && !media().ended;
  if (isUnderWay && !media().paused) media().pause();
  else if (isUnderWay) play(button);
  else play(button, button.dataset.start && Number(button.dataset.start));
}

/** Such as an album's Play. It stands for the button in use in its part of the page, or the first. */
function standsFor({ dataset }) {
  const buttons = [...document.querySelectorAll(`#${dataset.presses} [data-play]`)];
  return buttons.includes(current) && !media().ended ? current : buttons[0];
}

function seek(slider) {
  const waveform = slider.closest(".waveform");
  if (waveform && !isLoaded(waveform)) play(waveform, slider.valueAsNumber);
  else media().currentTime = slider.valueAsNumber;
}

function playNext() {
  const buttons = [...document.querySelectorAll("[data-playlist] [data-play]")];
  const next = buttons.includes(current) && buttons[buttons.indexOf(current) + 1];
  if (next) play(next);
}

function close() {
  turn += 1;
  unload();
  dock.hidden = true;
  current?.focus({ preventScroll: true });
  current = null;
  showState();
}

document.addEventListener("click", ({ target }) => {
  const standIn = target.closest("[data-presses]");
  const button = standIn ? standsFor(standIn) : target.closest("[data-play]");
  if (button) press(button);
  else if (target.closest("[data-toggle]")) media().paused ? play(current) : media().pause();
  else if (target.closest("[data-close]")) close();
});

document.addEventListener("input", ({ target }) => target.matches(SLIDERS) && seek(target));
// An iPhone moves a slider only when its thumb is dragged, and a waveform shows no thumb.
document.addEventListener("pointerup", ({ target, pointerType, offsetX }) => {
  if (pointerType !== "touch" || !target.matches(SLIDERS)) return;
  target.value = (target.max * offsetX) / target.clientWidth;
  seek(target);
});

// Media events do not bubble, so they are caught on their way down.
for (const name of ["play", "pause", "emptied"]) document.addEventListener(name, showState, true);
for (const name of ["timeupdate", "seeking", "durationchange"]) document.addEventListener(name, showPosition, true);
document.addEventListener("timeupdate", showChapter, true);
document.addEventListener("ended", playNext, true);
