import type { Field } from "./field.js";

/** What a name in a filter stands for: one field, or the client's and the server's. */
export interface FieldGroup {
  name: string;
  members: readonly Field[];
  /** A boolean field. Where it is false the name is absent, as `ip.src` is in IPv6. */
  when?: Field;
  isWireshark?: boolean;
  /** It is a hash, and its hex is searched and sliced as text. */
  isText?: boolean;
  /** It is a host name as it was sent, which one typed in Unicode finds in punycode. */
  isHostName?: boolean;
  /** It is bytes that spell letters, so a bare word is taken for those. */
  takesWords?: boolean;
  /** Its value is the same in every ClientHello, and asking for another is a mistake. */
  only?: { value: bigint; advice: string };
  /** What `count` counts, where Wireshark has more occurrences than the members have values. */
  counted?: Field;
}

/** The names that a filter may use. */
export interface Vocabulary {
  lookUp(name: string): FieldGroup | undefined;
  /** The message for a name that `lookUp` does not know. */
  whyNot(name: string): string;
}
