// Forget and Undo lead back to this page, which then opens where it was left.
const KEY = "audiofp-history-scroll";

addEventListener("submit", (event) => {
  if (event.target.method === "post") sessionStorage.setItem(KEY, scrollY);
});

const left = sessionStorage.getItem(KEY);
sessionStorage.removeItem(KEY);
if (left !== null) {
  scrollTo(0, Number(left));
  document.querySelector(".forgotten")?.focus({ preventScroll: true });
}
