import { InputError } from "../../base/bytes/errors.js";
import type { Field } from "../fields/field.js";
import { FIELDS } from "../fields/fields.js";
import { flatName } from "../fields/flat-columns.js";
import { type Computed, compileFilter, type Filter, inputsOfAll, type Test } from "../filter/filter.js";
import { needsBacktracking } from "../filter/patterns.js";
import { dayOf, keyNameOf, LOOKED_UP } from "./columns.js";
import { ExpressionCompiler } from "./expressions.js";
import { anyPatternSql } from "./patterns.js";
import { quote } from "./quote.js";

/** The fields of `LOOKED_UP`, with the columns that decide them. */
export type RemoteClient = Record<string, string | null>;

/** Fields and filters in ClickHouse's SQL. */
export class ClickHouseDialect {
  /** Set once a field is asked for that needs `clients`. */
  needsClients = false;
  private readonly clients: readonly RemoteClient[];

  constructor(clients: readonly RemoteClient[]) {
    this.clients = clients;
  }

  value(field: Field): string {
    if (field.name in LOOKED_UP) return this.lookedUp(field.name);
    if (FIELDS.includes(field)) {
      // Older servers read a decimal fraction slightly wrong.
      return field.type === "number"
        ? `round(${field.name}, ${field.name.endsWith("_ms") ? 6 : 9})`
        : `\`${flatName(field)}\``;
    }
    if (field.remote) return field.remote;
    if (field.scope === "hello") {
      throw new InputError(
        `${field.name} is read from the stored hello, which is not pushed to ClickHouse. Ask a local database`,
      );
    }
    // A transport parameter that has no name, and so no column.
    const inJson = `ifNull(transport_parameters, ''), ${quote(field.name.split(".")[1])}`;
    return `nullIf(if(visitParamHas(${inJson}), visitParamExtractString(${inJson}), '-'), '-')`;
  }

  private lookedUp(name: string): string {
    this.needsClients = true;
    const keyOf = (client: RemoteClient): string =>
      LOOKED_UP[name].map((column) => `${client[column] ?? ""} `).join("");
    // No key is empty. This entry is there since the arrays must not be.
    const values = new Map([["", ""], ...this.clients.map((client) => [keyOf(client), client[name] ?? ""] as const)]);
    const key = `concat(${LOOKED_UP[name].map((column) => `ifNull(${column}, ''), ' '`)})`;
    return `nullIf(transform(${key}, [${[...values.keys()].map(quote)}], [${[...values.values()].map(quote)}], ''), '')`;
  }

  sortKey(field: Field): string {
    if (field.many) return `arrayMap(item -> toNullable(item), ${this.value(field)})[1]`;
    return field.type === "host" ? `lower(${this.value(field)})` : (keyNameOf(field) ?? this.value(field));
  }

  /** One value of the field for each of its distinct items, and NULL if it has none. */
  eachValue(field: Field): string {
    if (!field.many) return this.value(field);
    return `arrayJoin(emptyArrayToSingle(arrayMap(item -> toNullable(item), arrayDistinct(${this.value(field)}))))`;
  }

  condition(filter: Filter): string {
    return compileFilter(filter, {
      not: (condition) => `NOT (${condition})`,
      computed: (computed) => this.computed(computed),
      test: (field, test) => {
        const value = keyNameOf(field) ?? this.value(field);
        if (field.many) return `arrayExists(item -> ${predicate("item", test)}, ${value})`;
        const days = field.type === "time" ? dayRange(test) : "";
        return `(${days}isNotNull(${value}) AND ${predicate(`assumeNotNull(${value})`, test)})`;
      },
    });
  }

  private computed(filter: Computed): string {
    const column = (field: Field, isKey: boolean): string => (isKey && keyNameOf(field)) || this.value(field);
    // Older servers fail to read a column that is only named inside a lambda within a lambda.
    const named = inputsOfAll(filter).map(({ field, isKey }) => `isNull(${column(field, isKey)})`);
    return `(NOT ignore(${named}) AND ${computedSql(filter, new ExpressionCompiler(column))})`;
  }
}

function computedSql(filter: Computed, compiler: ExpressionCompiler): string {
  const negateIfAsked = (sql: string): string => `(${filter.isNegated ? "NOT " : ""}(${sql}))`;
  if (filter.kind === "some") {
    return compiler.some(filter.of, (value) =>
      negateIfAsked(filter.tests.map((test) => predicate(value, test)).join(" OR ")),
    );
  }
  const { left, op, right, isBytes } = filter;
  // A needle that is no constant is beyond older servers' `position`.
  const contains = (a: string, b: string): string =>
    `${isBytes ? a : b} != '' AND arrayExists(at -> substring(${a}, at + 1, length(${b})) = ${b}${isBytes ? " AND at % 2 = 0" : ""}, range(length(${a}) + 1))`;
  return compiler.some(left, (a) =>
    compiler.some(right, (b) => negateIfAsked(op === "contains" ? contains(a, b) : `${a} ${op} ${b}`)),
  );
}

/** Implied by a test of the time, and lets the server skip the other days. */
function dayRange(test: Test): string {
  const bound = (operator: string, nanos: unknown): string => `day ${operator} ${quote(dayOf(nanos as bigint))} AND `;
  if (test.op === "between") return bound(">=", test.low) + bound("<=", test.high);
  return "value" in test ? bound(`${test.op[0]}=`, test.value) : "";
}

function predicate(value: string, test: Test): string {
  switch (test.op) {
    case "present":
      return `isNotNull(${value})`;
    case "in":
      return `${value} IN (${test.values.map(quote)})`;
    case "between":
      return `(${value} >= ${quote(test.low)} AND ${value} <= ${quote(test.high)})`;
    case "contains":
      return test.text === "" ? `isNotNull(${value})` : `position(${value}, ${quote(test.text)}) > 0`;
    case "matches":
      if (needsBacktracking(test.text))
        throw new InputError("ClickHouse's regular expressions have no lookahead, lookbehind or back reference");
      return `match(${value}, ${quote(`(?s:${test.text})`)})`;
    case "listed":
      return anyPatternSql(value, test.patterns);
    case "glob": {
      const pattern = test.text.replace(
        /[\\^$.|+()[\]{}*?]/g,
        (sign) => ({ "*": ".*", "?": "." })[sign] ?? `\\${sign}`,
      );
      return `match(${value}, ${quote(`^(?s:${pattern})$`)})`;
    }
    default:
      return `${value} ${test.op} ${quote(test.value)}`;
  }
}
