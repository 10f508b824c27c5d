// Recorded clients, and changes to their hellos.
import { Writer } from "#src/base/bytes/writer.js";
import { knownClients } from "#src/identity/fingerprint/known-clients.js";
import { parametersIn } from "#src/wire/tls/parameters.js";
import { fixture, hex } from "./files.js";
import { changed } from "./packets.js";

export const client = (name) => fixture(`clients/${name}.pcap`);

export const [CHROMIUM_HELLO, FIREFOX_HELLO, NGTCP2_HELLO] = knownClients().map(({ hello }) => hex(hello));

export function changeParameters(hello, change) {
  const holder = hello.extensions.find(({ code }) => code === 57);
  holder.body = change(parametersIn(holder))
    .reduce((list, { id, body }) => list.varint(id).opaque("varint", body), new Writer())
    .finish();
}

export const withParameters = (message, change) => changed(message, (hello) => changeParameters(hello, change));

export const integer = (id, value) => ({ id, body: new Writer().varint(value).finish() });

export const withLimit = (message, id, value) =>
  withParameters(message, (all) => all.map((old) => (old.id === id ? integer(id, value) : old)));

/** What Firefox sends in the open under real ECH. */
export const asOuterHello = (message) =>
  withParameters(message, (all) => all.filter(({ id }) => [0x0b, 0x0f, 0x11].includes(id)));
