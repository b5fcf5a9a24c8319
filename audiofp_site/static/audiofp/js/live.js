// While anything on the page is [data-pending], each [data-live] part follows the server's page.
import { fetchPage, sleep } from "./http.js";
import { showState } from "./player.js";

const FIRST_WAIT_MS = 800;
const LONGEST_WAIT_MS = 4000;
const FOCUSABLE = "a[href], button, input:not([type=hidden])";

// What the server last sent for a part, so that one which has not changed is left alone.
const sent = new WeakMap();
let following = false;

export async function follow() {
  if (following) return;
  following = true;
  let wait = FIRST_WAIT_MS;
  while (document.querySelector("[data-pending]")) {
    await sleep(wait);
    wait = Math.min(wait * 1.1, LONGEST_WAIT_MS);
    if (document.hidden) continue;
    const url = location.href;
    const page = await fetchPage(url).catch(() => null);
    if (!page || url !== location.href) continue;
    for (const part of document.querySelectorAll("[data-live]")) {
      update(part, page.getElementById(part.id));
    }
    showState();
  }
  following = false;
}

function update(part, fresh) {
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

follow();
