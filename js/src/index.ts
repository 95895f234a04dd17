export { type AccountOptions, LiveAvatar } from "./account.js";
export { ControlError } from "./control.js";
export { type Emulator, type EmulatorOptions, startEmulator } from "./emulator.js";
export type { Entry, EntryName, Fault, Finding, Matcher, RuleName, Session, Settings } from "./types.js";
export type { User, Worker } from "./worker.js";
