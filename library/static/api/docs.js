const docs = document.getElementById("docs");

// Swagger UI fills each field with a made-up value, such as the largest id. These work as they are.
function examples(collection, track) {
  return {
    name: "Example",
    title: "Example",
    role: "manager",
    username: docs.dataset.username,
    collection,
    track,
    url: "https://example.org/replace-me",
    // So that the site neither calls that address nor sends it anything.
    paused: true,
    ignored: true,
    path: "Example/cover.jpg",
    files: [{ path: "Example/01.flac" }],
  };
}

function prefill(schema, values) {
  const resolve = (part) => (part.$ref ? schema.components.schemas[part.$ref.split("/").pop()] : part);
  for (const operations of Object.values(schema.paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      for (const parameter of operation.parameters ?? []) {
        if (parameter.required && parameter.in === "query") parameter.example = values[parameter.name];
      }
      for (const [type, content] of Object.entries(operation.requestBody?.content ?? {})) {
        const { properties = {}, required = [] } = resolve(content.schema);
        if (type === "application/json") {
          const names = Object.keys(properties).filter((name) => name in values);
          const shown =
            method === "patch"
              ? [names.includes("paused") ? "paused" : names[0]]
              : names.filter((name) => required.includes(name) || name === "paused");
          content.example = Object.fromEntries(shown.map((name) => [name, values[name]]));
        } else {
          for (const [name, field] of Object.entries(properties)) {
            const blank = field.type === "array" ? [] : "";
            const isNeeded = required.includes(name) || name === "name";
            const isText = field.type === "string" && field.format !== "binary";
            field.example = field.default ?? (isNeeded && isText ? values[name] : blank);
          }
        }
      }
    }
  }
  return schema;
}

async function read(url) {
  // Without their limit, the ids in the examples of answers are small numbers.
  const withoutLimit = (key, value) => (value > Number.MAX_SAFE_INTEGER ? undefined : value);
  const response = await fetch(url);
  const answer = JSON.parse(await response.text(), withoutLimit);
  if (!response.ok) throw new Error(answer.error.message);
  return answer;
}

const { schemaUrl, collectionsUrl, tracksUrl } = docs.dataset;
Promise.all([schemaUrl, collectionsUrl, tracksUrl].map(read)).then(
  ([schema, collections, tracks]) => {
    const managed = collections.results.find(({ role }) => role === "manager");
    SwaggerUIBundle({
      domNode: docs,
      spec: prefill(schema, examples(managed?.id ?? 0, tracks.results[0]?.id ?? 0)),
      deepLinking: true,
      // The validator is a service on the internet, and the highlighter needs inline styles.
      validatorUrl: null,
      syntaxHighlight: false,
      requestInterceptor(request) {
        request.headers["X-CSRFToken"] = docs.dataset.csrfToken;
        return request;
      },
    });
  },
  (error) => {
    docs.textContent = `The routes could not be loaded. ${error.message}`;
  },
);
