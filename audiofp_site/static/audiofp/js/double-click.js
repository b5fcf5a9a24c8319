// A quick server shows the next page between the two clicks of a double click, and the second then
// lands on whatever is there now. Not a module: it has to run before the page can be clicked.
"use strict";
{
  const KEY = "audiofp-last-click";
  const WITHIN_MS = 500;
  const WITHIN_PX = 8;

  function isSecondClick(click, count) {
    const last = JSON.parse(sessionStorage.getItem(KEY));
    if (!last || !(last.posts || click.posts)) return false;
    const isSoon = count > 1 || click.at - last.at < WITHIN_MS;
    return isSoon && Math.hypot(click.x - last.x, click.y - last.y) < WITHIN_PX;
  }

  function dropSecondClick(event) {
    const control = event.target.closest?.("a[href], button, [type=submit]");
    if (!control || !event.detail) return; // A key press counts no clicks.
    const method = control.getAttribute("formmethod") ?? control.form?.getAttribute("method");
    const posts = control.type === "submit" && method === "post";
    const click = { at: Date.now(), x: event.clientX, y: event.clientY, posts };
    try {
      if (!isSecondClick(click, event.detail)) return sessionStorage.setItem(KEY, JSON.stringify(click));
      event.preventDefault();
      event.stopImmediatePropagation();
    } catch {
      // Storage is blocked. The server still takes each form once.
    }
  }

  addEventListener("click", dropSecondClick, true);
  // Whoever has filled something in since the last click means the next one.
  addEventListener("input", () => sessionStorage.removeItem(KEY), true);
}
