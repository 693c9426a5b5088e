// Finds the programs that the tests drive.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** @param {string} name */
export function findProgram(name) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!path) throw new Error(`${name} is not on PATH; \`make test\` installs it`);
  return path;
}
