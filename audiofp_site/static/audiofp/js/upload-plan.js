// Asks the server what to do with each file of a folder, so that the rules are those of `ingest`.
import { send } from "./http.js";

const FILES_AT_ONCE = 200;
const HEAD_BYTES = 1024;

/** Gives each {file, path} a `use`, which is "track", "sidecar" or "none", and a `reason` for none. */
export async function plan(url, items) {
  for (let first = 0; first < items.length; first += FILES_AT_ONCE) {
    const some = items.slice(first, first + FILES_AT_ONCE);
    const heads = await Promise.all(some.map(({ file }) => headOf(file).catch(() => null)));
    const files = some.map(({ path }, n) => ({ path, head: heads[n] ?? "" }));
    const body = new Blob([JSON.stringify({ files })], { type: "application/json" });
    const { data } = await send("POST", url, { body });
    for (const [n, item] of some.entries()) {
      const { use, reason } = heads[n] === null ? { use: "none", reason: "It cannot be read." } : data[n];
      Object.assign(item, { use, reason });
    }
  }
}

async function headOf(file) {
  return btoa(String.fromCharCode(...new Uint8Array(await file.slice(0, HEAD_BYTES).arrayBuffer())));
}
