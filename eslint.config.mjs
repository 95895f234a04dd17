import eslint from "@eslint/js";
import typescript from "typescript-eslint";

const IN_A_PAGE =
  "AudioContext AudioDestinationNode AudioNode DOMException Element HTMLMediaElement MediaStream Node RTCPeerConnection " +
  "WebSocket XMLHttpRequest document getComputedStyle navigator performance reportError requestIdleCallback";

export default typescript.config(
  { ignores: ["**/build/", "**/generated/"] },
  eslint.configs.recommended,
  {
    files: ["**/*.{ts,mts}"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  {
    files: ["scenarios/**/*.js"],
    languageOptions: { globals: Object.fromEntries(IN_A_PAGE.split(" ").map((name) => [name, false])) },
  },
  {
    files: ["**/*.cjs"],
    languageOptions: { globals: { __dirname: false, process: false, setImmediate: false, URL: false } },
  },
);
