// The names and shapes of the control API. scripts/write_types.py generates them from the schemas.
import type * as names from "./generated/names.js";
import type { components } from "./generated/shapes.js";

export type Shapes = components["schemas"];
export type { EndReason, EntryName, RuleName } from "./generated/names.js";

type Camel<Name> = Name extends `${infer Head}_${infer Tail}` ? `${Head}${Capitalize<Camel<Tail>>}` : Name;
/** Each field may be named in camel case, or as the control API names it. */
export type Fields<Shape> = { [Name in keyof Shape as Name | Camel<Name>]?: Shape[Name] };
type Glob = `${string}*${string}`;
type Narrowed<Shape, Narrow> = Omit<Shape, keyof Narrow> & Narrow;

/** Seconds, or text such as "1m30s". */
export type Duration = number | `${number}${"ms" | "s" | "m" | "h" | "d"}${string}`;
export type Settings = Narrowed<Shapes["settings"], { ignore_rules?: names.RuleName[] }>;
export type Fault = Narrowed<
  Shapes["fault"],
  {
    route?: names.RouteName | Glob;
    event?: names.EventName | Glob;
    command?: names.CommandName | Glob;
    service?: names.ServiceName;
    error?: names.ErrorName;
    reason?: names.EndReason;
  }
>;
export type Entry = Shapes["journal_entry"];
export type Finding = Narrowed<Shapes["finding"], { rule: names.RuleName }>;
export type Session = Shapes["session"];
export type Customer = Shapes["held_customer"];

/** It stands in place of any value of a pattern. */
export interface Matcher {
  $absent?: true;
  $between?: readonly [number, number];
  $claims?: object;
  $contains?: unknown;
  $matches?: string | RegExp;
  $not?: unknown;
  $one_of?: readonly unknown[];
  $optional?: unknown;
  $type?: "string" | "number" | "boolean" | "list" | "object" | "null";
}
type Matching<Shape> = { [Name in keyof Shape]: Shape[Name] | Matcher | (string extends Shape[Name] ? RegExp : never) };

/** An object matches on the fields that it gives, and a RegExp matches text. */
export type EntryPattern = Fields<
  Matching<
    Narrowed<
      Omit<Entry, "name">,
      {
        service: names.ServiceName | "proxy" | "emulator" | "livekit";
        operation: names.OperationName;
        path: string;
        headers: Record<string, string | RegExp | Matcher>;
      }
    >
  >
>;
