// Serves the page that hosts a web player or a plain video element. It has a port of its own,
// so that the stream is cross-origin, as it is for a real site.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";

const FILES = {
  "/": "page/index.html",
  "/players.js": "page/players.js",
  "/hls.js": "../node_modules/hls.js/dist/hls.min.mjs",
  "/dash.js": "../node_modules/dashjs/dist/modern/esm/dash.all.min.js",
  "/shaka.js": "../node_modules/shaka-player/dist/shaka-player.compiled.js",
  "/video.js": "../node_modules/video.js/dist/video.min.js",
};

export async function serveHostPage() {
  const bodies = new Map(Object.entries(FILES).map(([path, file]) => [path, readFileSync(new URL(file, import.meta.url))]));
  const server = createServer((request, response) => {
    const [path] = request.url.split("?");
    const type = path === "/" ? "text/html" : "text/javascript";
    response.writeHead(bodies.has(path) ? 200 : 404, { "Content-Type": `${type}; charset=utf-8` });
    response.end(bodies.get(path));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}/`, close: () => server.close() };
}
