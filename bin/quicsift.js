#!/usr/bin/env node
const { main } = require("./program.js").load();

process.exitCode = 13; // as Node ends a module that waits for what can no longer happen
main(process.argv.slice(2)).then((status) => {
  process.exitCode = status;
});
