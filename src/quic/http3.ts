export type { Element } from "../http3/stream.js";
