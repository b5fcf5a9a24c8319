// The whole window takes dropped files, so that a near miss does not open one in the browser.

export function onDrop(handle) {
  const mark = (dragging) => document.body.classList.toggle("dragging", dragging);
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    mark(true);
  });
  addEventListener("dragleave", (event) => mark(Boolean(event.relatedTarget)));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    mark(false);
    handle(event.dataTransfer);
  });
}

/** Every file under a dropped entry, as {file, path}. What cannot be read comes with no file. */
export async function* filesIn(entry) {
  const path = entry.fullPath.slice(1);
  try {
    if (entry.isFile) {
      yield { file: await new Promise((resolve, reject) => entry.file(resolve, reject)), path };
      return;
    }
    const reader = entry.createReader();
    const nextBatch = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    for (let batch = await nextBatch(); batch.length; batch = await nextBatch()) {
      for (const inner of batch) yield* filesIn(inner);
    }
  } catch {
    yield { path };
  }
}
