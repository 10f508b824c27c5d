import { workerData } from "node:worker_threads";
import { Ring } from "./ring.js";

new Ring(workerData).serve();
