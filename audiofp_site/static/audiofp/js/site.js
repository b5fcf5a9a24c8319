// What every page has: the theme switch, the account menu, copying, and parts loaded when opened.
import { fetchPage } from "./http.js";
import "./live.js";
import "./player.js";

// The pages of streams count their days in this zone.
const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
document.cookie = `audiofp-time-zone=${timeZone}; path=/; max-age=31536000; samesite=lax`;

const root = document.documentElement;
const themeSwitch = document.querySelector("[data-theme-switch]");
const systemDark = matchMedia("(prefers-color-scheme: dark)");
const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : systemDark.matches);
const showTheme = () => themeSwitch.setAttribute("aria-pressed", isDark());

themeSwitch.addEventListener("click", () => {
  const dark = !isDark();
  // Switching back to what the system has means following the system again.
  if (dark === systemDark.matches) delete root.dataset.theme;
  else root.dataset.theme = dark ? "dark" : "light";
  showTheme();
  localStorage.setItem("audiofp-theme", root.dataset.theme ?? "");
});
systemDark.addEventListener("change", showTheme);
showTheme();

const menu = document.querySelector("[data-menu]");
if (menu) {
  const closeUnlessInside = ({ target }) => (menu.open &&= menu.contains(target));
  document.addEventListener("click", closeUnlessInside);
  document.addEventListener("focusin", closeUnlessInside);
  menu.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    menu.querySelector("summary").focus();
  });
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", async () => {
    const field = document.getElementById(button.dataset.copy);
    field.select();
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
    } catch {
      // Plain HTTP has no clipboard.
      button.textContent = "Selected: copy it";
    }
  });
}

for (const details of document.querySelectorAll("details[data-load]")) {
  const load = async () => {
    const link = details.querySelector("[data-loaded] a");
    const label = link.textContent;
    link.textContent = "Loading…";
    try {
      const page = await fetchPage(details.dataset.load);
      details.querySelector("[data-loaded]").replaceWith(page.querySelector("[data-loaded]"));
    } catch {
      link.textContent = label;
    }
  };
  details.addEventListener("toggle", load, { once: true });
}
