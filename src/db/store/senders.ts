/** The software that sent a hello, stored once for all the records that agree in its name and evidence. */
import { RULES_VERSION } from "../../identity/identify/rules.js";
import type { Sender } from "../../identity/identify/sender.js";
import { type Database, statement } from "./connection.js";

export interface SenderRow {
  /** The version of the rules that named it. */
  rules: number;
  stack: string | null;
  tls_library: string | null;
  imitates: string | null;
  /** A JSON array of sentences. */
  evidence: string;
}

export function senderRowOf({ stack, tls_library, imitates, evidence }: Sender): SenderRow {
  return { rules: RULES_VERSION, stack, tls_library, imitates, evidence: JSON.stringify(evidence) };
}

/** Finds or adds the row. The caller holds the transaction. */
export function senderIdOf(database: Database, sender: SenderRow): number {
  const find = `SELECT id FROM senders WHERE evidence = @evidence
    AND (rules, stack, tls_library, imitates) IS (@rules, @stack, @tls_library, @imitates)`;
  const add = "INSERT INTO senders VALUES (NULL, @rules, @stack, @tls_library, @imitates, @evidence)";
  return (
    statement<number>(database, find).pluck().get(sender) ??
    Number(statement(database, add).run(sender).lastInsertRowid)
  );
}

export function storedSender(database: Database, id: number): SenderRow {
  return statement<SenderRow>(database, "SELECT * FROM senders WHERE id = ?").all(id)[0];
}
