// Not a module: it has to run before the first paint, or the page would flash in the other theme.
document.documentElement.classList.add("js");
try {
  const theme = localStorage.getItem("audiofp-theme");
  if (theme) document.documentElement.dataset.theme = theme;
} catch {
  // Storage is blocked, so the theme follows the system.
}
