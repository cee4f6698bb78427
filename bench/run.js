// npm run bench -- [--rounds 5] [--only <regular expression for names in plan.js>] [--write]
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, type } from "node:os";
import { parseArgs } from "node:util";
import { chartOf } from "./chart.js";
import { MEASUREMENTS, ROWS } from "./plan.js";
import { resultsOf, tableOf } from "./table.js";

const { values: options } = parseArgs({
  options: { rounds: { type: "string", default: "5" }, only: { type: "string" }, write: { type: "boolean" } },
});
const rounds = Number(options.rounds);
const chosen = [...MEASUREMENTS].filter(([name]) => new RegExp(options.only ?? "").test(name));
if (!Number.isInteger(rounds) || rounds < 1 || chosen.length === 0 || (options.write && options.only)) {
  console.error(
    "--rounds takes a whole number, --only has to match a name in plan.js, and --write needs a whole run.",
  );
  process.exit(2);
}

const samples = new Map(chosen.map(([name]) => [name, []]));
for (let round = 1; round <= rounds; round++) {
  console.error(`Round ${round} of ${rounds}`);
  // Every other round runs backwards, so that no contender always follows the same one.
  for (const [name, measure] of round % 2 ? chosen : chosen.toReversed())
    samples.get(name).push(await measure());
}

const results = resultsOf(ROWS, samples);
const machine = `${availableParallelism()} cores of ${cpus()[0].model.trim()}, ${type()}, Node ${process.versions.node}`;
const report = `${tableOf(results)}\n\nMedians of ${rounds} rounds, ± half their range, on ${machine}.`;
console.log(report);

if (options.write) {
  const page = new URL("../docs/performance.md", import.meta.url);
  const text = readFileSync(page, "utf8").replace(
    /(<!-- results -->\n).*(\n<!-- \/results -->)/s,
    `$1\n${report}\n$2`,
  );
  writeFileSync(page, text);
  writeFileSync(new URL("../docs/performance.svg", import.meta.url), chartOf(results));
}
