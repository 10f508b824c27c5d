/** The tabs that are no bytes: the key schedule, and the record. */

import type { VNode } from "preact";
import type { Json } from "../../../base/bytes/json.js";
import { summarize } from "../../../base/bytes/trace.js";
import { printable } from "../../../base/text/printable.js";
import type { Row } from "../../../db/fields/field.js";
import type { FrameTree } from "../../../reports/dissect/model.js";
import { equals } from "../filters.js";
import { Entry, FilterButton, Message } from "../widgets.js";
import { ColumnButton } from "./column-chooser.js";

export function KeySheet({ frame }: { frame: FrameTree }): VNode {
  const schedules = frame.packets.flatMap(({ keys }) => keys ?? []);
  if (schedules.length === 0) {
    return <Message title="No key schedule here">Only an Initial packet has one. Choose one in the exchange.</Message>;
  }
  return (
    <div class="sheet">
      {schedules.flatMap(({ steps, failure }) => [
        ...steps.map(({ step, title, values }) => (
          <section key={step}>
            <h2>
              {step}. {title}
            </h2>
            <dl>
              {values.map(({ name, value }) => (
                <Entry key={name} name={name}>
                  {value || "(empty)"}
                </Entry>
              ))}
            </dl>
          </section>
        )),
        failure && (
          <p key="failure" class="error">
            Failed at step {failure.step}: {failure.cause}.
          </p>
        ),
      ])}
    </div>
  );
}

function Value({ field, value }: { field: string; value: Json }): VNode {
  const isObject = typeof value === "object";
  return (
    <span class="line">
      <span>{printable(summarize(value)) || "(empty)"}</span>
      <FilterButton test={equals(field, isObject || value)} isTabStop />
      <ColumnButton field={field} isTabStop />
    </span>
  );
}

export function RecordSheet({ record }: { record: Row }): VNode {
  // The parameters come one by one further down, and a flag among them that was not sent is simply absent.
  const entries = Object.entries(record).filter(
    ([field, value]) =>
      field !== "transport_parameters" &&
      [value].flat().some((item) => item !== null && (item !== false || !field.includes("."))),
  );
  return (
    <dl class="sheet record">
      {entries.map(([field, value]) => (
        <Entry key={field} name={field.replace("transport_parameters.", "")}>
          {[value].flat().map((item) => (
            <Value key={item} field={field} value={item} />
          ))}
        </Entry>
      ))}
    </dl>
  );
}
