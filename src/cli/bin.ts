#!/usr/bin/env node
import { main } from "./main.js";
import { watchOutput } from "./output/terminal.js";

watchOutput();
main(process.argv.slice(2)).then((code) => {
  process.exitCode = code;
});
