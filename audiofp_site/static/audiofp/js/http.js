// Talking to the server. Every failure is an Error whose message can be shown.

const UNREACHABLE = "The server cannot be reached.";

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export async function fetchPage(url, signal) {
  const response = await fetch(url, { signal });
  // A redirect leads to the login page.
  if (!response.ok || response.redirected) throw new Error(UNREACHABLE);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  // The parser has no scripting, so it brings to life what is meant for browsers without it.
  for (const fallback of page.querySelectorAll("noscript")) fallback.remove();
  return page;
}

/** Resolves to {status, data}. It uses XMLHttpRequest because fetch reports no upload progress. */
export function send(method, url, { body, signal, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    request.responseType = "json";
    request.setRequestHeader("Accept", "application/json");
    request.setRequestHeader("X-CSRFToken", document.body.dataset.csrfToken);
    request.upload.onprogress = ({ loaded, total }) => onProgress?.(loaded / total);
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onabort = () => reject(new Error("Cancelled."));
    request.onload = () => {
      const { status, response: data } = request;
      if (status < 300 && data) resolve({ status, data });
      else reject(new Error(data?.error?.message ?? explain(status)));
    };
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

function explain(status) {
  if (status === 413) return "The file is larger than the server accepts.";
  if (status === 429) return "Too many requests. Wait a minute, then try again.";
  if (status < 300 || status === 403) return "You have been logged out. Reload the page.";
  return `The server answered with an error (${status}).`;
}

/** Posts a form to the API, so that a long upload shows its progress, then opens `onward(answer)`. */
export function sendWithProgress(form, url, onward) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const bar = form.querySelector("progress");
    const problem = form.querySelector("progress + [role=alert]");
    const button = form.querySelector("button");
    bar.hidden = false;
    problem.hidden = button.disabled = true;
    const body = new FormData(form);
    // A file field that is left empty still gives a nameless file.
    for (const [name, value] of [...body]) if (value instanceof File && !value.name) body.delete(name);
    try {
      const { data } = await send("POST", url, { body, onProgress: (share) => (bar.value = share) });
      location.assign(onward(data));
    } catch (error) {
      problem.textContent = error.message;
      bar.hidden = true;
      problem.hidden = button.disabled = false;
    }
  });
}
