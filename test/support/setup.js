import fc from "fast-check";

// Seeded, so that a failure is the same on every machine.
fc.configureGlobal({ seed: 9001, numRuns: 200 });
