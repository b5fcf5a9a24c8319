// While anything on the page is [data-pending], each [data-live] part follows the server's page.
// When it cannot, the page says why, and hides what holds only for now: progress bars, live badges
// and whatever is marked [data-now].
import { fetchPage, LoggedOut, sleep } from "./http.js";
import { showState } from "./player.js";

const FIRST_WAIT_MS = 800;
const LONGEST_WAIT_MS = 4000;
const LONGEST_PRESS_MS = 10_000;
const RELEASE_TO_CLICK_MS = 300;
const FOCUSABLE = "a[href], button, input:not([type=hidden])";

const notice = document.querySelector("[data-out-of-date]");
// What the server last sent for a part, so that one which has not changed is left alone.
const sent = new WeakMap();
let following = false;
let heardAt = new Date();
let wasLoggedOut = false;
// A button that is replaced between going down and coming up is never clicked.
const holds = { press: 0, submit: 0 };
const hold = (reason, milliseconds) => () => (holds[reason] = performance.now() + milliseconds);
const isHeld = () => performance.now() < Math.max(holds.press, holds.submit);

export async function follow() {
  if (following) return;
  following = true;
  let wait = FIRST_WAIT_MS;
  while (document.querySelector("[data-pending]")) {
    await sleep(wait);
    wait = Math.min(wait * 1.1, LONGEST_WAIT_MS);
    if (!document.hidden) await refresh();
  }
  showProblem(null);
  following = false;
}

async function refresh() {
  const url = location.href;
  const page = await fetchPage(url).catch((error) => error);
  if (url !== location.href || isHeld()) return;
  if (page instanceof Error) return showProblem(page);
  // The new login has a new CSRF token, which every form on the page needs.
  if (wasLoggedOut) return location.reload();
  heardAt = new Date();
  showProblem(null);
  for (const part of document.querySelectorAll("[data-live]")) {
    update(part, page.getElementById(part.id));
  }
  showState();
}

function showProblem(error) {
  wasLoggedOut ||= error instanceof LoggedOut;
  const text = error ? `${error.message} This page is as it was at ${heardAt.toLocaleTimeString("en-GB")}.` : "";
  // Writing the same words again would have a screen reader say them again.
  if (notice.lastElementChild.textContent !== text) notice.lastElementChild.textContent = text;
  notice.hidden = !error;
  document.body.classList.toggle("out-of-date", Boolean(error));
}

function update(part, fresh) {
  // The address now has another kind of page, such as a finished search's answer.
  if (!fresh && part.hasAttribute("data-reload-when-gone")) return location.reload();
  part.classList.toggle("out-of-date", !fresh);
  if (!fresh) return part.removeAttribute("data-pending");
  // The token is masked afresh in every response.
  const html = fresh.outerHTML.replace(/name="csrfmiddlewaretoken" value="\w+"/g, "");
  if (html === sent.get(part)) return;
  sent.set(part, html);
  const focused = [...part.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
  if (part.querySelector(":checked")) fresh.querySelector("[type=checkbox]")?.toggleAttribute("checked", true);
  part.replaceChildren(...fresh.childNodes);
  for (const name of ["data-live", "data-pending"]) part.toggleAttribute(name, fresh.hasAttribute(name));
  part.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
}

for (const name of ["pointerdown", "keydown"]) addEventListener(name, hold("press", LONGEST_PRESS_MS), true);
for (const name of ["pointerup", "pointercancel", "keyup"]) addEventListener(name, hold("press", RELEASE_TO_CLICK_MS), true);
// The form must also keep its token until the next page comes, or a second press would count anew.
addEventListener("submit", (event) => event.defaultPrevented || hold("submit", LONGEST_PRESS_MS)());
addEventListener("pageshow", hold("submit", 0));
follow();
