/** What `quicsift explain` says of a handshake, and what names the software at its ends. */

import type { VNode } from "preact";
import { printable } from "../../../base/text/printable.js";
import type { Row } from "../../../db/fields/field.js";
import type { Explanation } from "../../../reports/explain/model.js";
import { equals } from "../filters.js";
import { Outcome } from "../outcomes.js";
import { Entry, FilterButton, Paragraph, Sentence } from "../widgets.js";

const SOFTWARE = {
  client: {
    titles: { client_name: "Name", stack: "QUIC stack", tls_library: "TLS library", imitates: "Imitates" },
    evidenceField: "stack_evidence",
  },
  server: { titles: { server_stack: "QUIC stack" }, evidenceField: "server_evidence" },
};

export function Verdict({ explanation: { outcome, verdict, record } }: { explanation: Explanation }): VNode {
  return (
    <p class="verdict">
      {outcome && <Outcome outcome={outcome} reason={record.inconclusive} />}
      <span>
        <Sentence text={verdict} />
      </span>
    </p>
  );
}

export function ExplanationSheet({ explanation, record }: { explanation: Explanation; record: Row }): VNode {
  const { causes, notes } = explanation;
  // All of the evidence follows below.
  const facts = explanation.facts.filter(({ label }) => label !== "Evidence");
  return (
    <div class="sheet prose">
      {causes.length > 0 && (
        <section>
          <h2>{causes.length === 1 ? "Likely cause" : "Possible causes, the likeliest first"}</h2>
          {causes.map(({ id, text, next }) => (
            <div key={id} class="cause">
              <Paragraph text={text} />
              <p class="dim">
                Next: <Sentence text={next} />
                {next.includes("--keylog") && " Or drop it on this page."}
              </p>
            </div>
          ))}
        </section>
      )}
      <section>
        <dl>
          {facts.map(({ label, text }) => (
            <Entry key={label} name={label}>
              {printable(text)}
            </Entry>
          ))}
        </dl>
      </section>
      {notes.map((note) => (
        <Paragraph key={note} class="note" text={note} />
      ))}
      <Software side="client" record={record} />
      <Software side="server" record={record} />
    </div>
  );
}

function Software({ side, record }: { side: keyof typeof SOFTWARE; record: Row }): VNode | null {
  const { titles, evidenceField } = SOFTWARE[side];
  const named = Object.entries(titles).filter(([field]) => record[field] !== null);
  const evidence = [record[evidenceField] ?? []].flat().map(String);
  if (named.length + evidence.length === 0) return null;
  return (
    <section class="sender">
      <h2>The {side}'s software</h2>
      <dl>
        {named.map(([field, title]) => (
          <Entry key={field} name={title} class={field === "imitates" ? "line warning" : "line"}>
            {printable(String(record[field]))}
            <FilterButton test={equals(field, record[field])} isTabStop />
          </Entry>
        ))}
      </dl>
      <ul>
        {evidence.map((sentence) => (
          <li key={sentence}>{printable(sentence)}</li>
        ))}
      </ul>
    </section>
  );
}
