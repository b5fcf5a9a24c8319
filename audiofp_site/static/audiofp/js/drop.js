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

/** Every file under a dropped folder. One that cannot be read comes as null. */
export async function* filesIn(folder) {
  const reader = folder.createReader();
  const nextBatch = () => new Promise((resolve) => reader.readEntries(resolve, () => resolve([])));
  for (let batch = await nextBatch(); batch.length; batch = await nextBatch()) {
    for (const entry of batch) {
      if (entry.isDirectory) yield* filesIn(entry);
      else yield await new Promise((resolve) => entry.file(resolve, () => resolve(null)));
    }
  }
}
