// The server. Paths are relative, so that a proxy may serve the console under any prefix.

/** Milliseconds after which a read counts as lost, and before the stream is opened again. */
const [PATIENCE, RETRY] = [3000, 1000];

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

class Refused extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

async function request(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token ? { Authorization: `Bearer ${token}` } : {}) };
  const response = await fetch(`api/${path}`, { ...options, headers });
  if (response.ok) return response;
  const { reason } = await response.json().catch(() => ({ reason: response.statusText }));
  throw new Refused(response.status, reason);
}

const read = (path) => request(path, { signal: AbortSignal.timeout(PATIENCE) });

async function command(method, parts, body) {
  const path = parts.map(encodeURIComponent).join("/");
  return (await request(path, { method, body: body && JSON.stringify(body) })).json();
}

/** Calls back with each event, for ever. `EventSource` could not send a token. */
async function followEvents(latest, onEvent) {
  for (let last = ""; ; await sleep(RETRY)) {
    try {
      const response = await request(`events?latest=${latest}`, { headers: { "Last-Event-ID": last } });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = "", part; !(part = await reader.read()).done; ) {
        const blocks = (rest + part.value).split("\n\n");
        rest = blocks.pop();
        for (const block of blocks) {
          last = block.match(/^id: (\d+)$/m)?.[1] ?? last;
          const data = block.match(/^data: (.*)$/m)?.[1];
          if (data) onEvent(JSON.parse(data));
        }
      }
    } catch {
      // The polling of the state tells the operator.
    }
  }
}
