import js from "@eslint/js";
import globals from "globals";

const runsInBrowser = ["browser/page/**"];

export default [
  { ignores: [".venv/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-shadow": "error", "no-var": "error", "prefer-const": "error" } },
  { files: runsInBrowser, languageOptions: { globals: globals.browser } },
  { ignores: runsInBrowser, languageOptions: { globals: globals.nodeBuiltin } },
];
