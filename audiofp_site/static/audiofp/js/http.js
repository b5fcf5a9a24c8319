// Talking to the server. Every failure is an Error whose message can be shown.

const PAGE_TIMEOUT_MS = 15_000;

export class Unreachable extends Error {
  message = "The server cannot be reached.";
}
export class LoggedOut extends Error {
  message = "You have been logged out. Reload the page to log in.";
}
export class Gone extends Error {
  message = "This has been deleted, or you may no longer see it.";
}

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Without a `signal`, it gives up on a server that hangs. */
export async function fetchPage(url, signal = AbortSignal.timeout(PAGE_TIMEOUT_MS)) {
  let response, html;
  try {
    response = await fetch(url, { signal });
    html = await response.text();
  } catch {
    throw new Unreachable();
  }
  // A redirect leads to the login page.
  if (response.redirected) throw new LoggedOut();
  if (!response.ok) throw [403, 404].includes(response.status) ? new Gone() : failure(response.status);
  const page = new DOMParser().parseFromString(html, "text/html");
  // The parser has no scripting, so it brings to life what is meant for browsers without it.
  for (const fallback of page.querySelectorAll("noscript")) fallback.remove();
  return page;
}

/** Resolves to {status, data}. It uses XMLHttpRequest because fetch reports no upload progress. */
export function send(method, url, { body, signal, onProgress, submission } = {}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    request.responseType = "json";
    request.setRequestHeader("Accept", "application/json");
    request.setRequestHeader("X-CSRFToken", document.body.dataset.csrfToken);
    if (submission) request.setRequestHeader("X-Submission", submission);
    request.upload.onprogress = ({ loaded, total }) => onProgress?.(loaded / total);
    request.onerror = () => reject(new Unreachable());
    request.onabort = () => reject(signal?.reason?.name === "TimeoutError" ? new Unreachable() : new Error("Cancelled."));
    request.onload = () => {
      const { status, response: data } = request;
      if (status < 300 && data) resolve({ status, data });
      else reject(data?.error && status !== 401 ? new Error(data.error.message) : failure(status));
    };
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

function failure(status) {
  if (status < 300 || status === 401 || status === 403) return new LoggedOut();
  if (status >= 502 && status <= 504) return new Unreachable();
  if (status === 413) return new Error("The file is larger than the server accepts.");
  if (status === 429) return new Error("Too many requests. Wait a minute, then try again.");
  if (status === 507) return new Error("The server’s disk is full.");
  return new Error(`The server answered with an error (${status}).`);
}

/** Posts a form to the API, so that a long upload shows its progress, then opens `onward(answer)`. */
export function sendWithProgress(form, url, onward) {
  const bar = form.querySelector("progress");
  const problem = form.querySelector("progress + [role=alert]");
  const button = form.querySelector("button");
  const makeReady = () => {
    bar.hidden = true;
    button.disabled = false;
  };
  // Sent again with no edit, after Back or a lost answer, it is one submission to the server.
  let edits = 0;
  form.addEventListener("input", () => (edits += 1));
  addEventListener("pageshow", ({ persisted }) => persisted && makeReady());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const submission = `${document.body.dataset.csrfToken} ${edits}`;
    bar.hidden = false;
    problem.hidden = button.disabled = true;
    const body = new FormData(form);
    // A file field that is left empty still gives a nameless file.
    for (const [name, value] of [...body]) if (value instanceof File && !value.name) body.delete(name);
    try {
      const { data } = await send("POST", url, { body, submission, onProgress: (share) => (bar.value = share) });
      location.assign(onward(data));
    } catch (error) {
      problem.textContent = error.message;
      problem.hidden = false;
      makeReady();
    }
  });
}
