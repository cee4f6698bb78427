// Prints the results of the in-process work, and whether the host really was frozen before Millrace loaded.
if (process.argv[2] === "lockdown") {
  await import("ses");
  globalThis.lockdown(JSON.parse(process.argv[3]));
}
const frozen = [Object, Array, Error, Promise, Map].every(({ prototype }) => Object.isFrozen(prototype));
const { run } = await import("./in-process.js");
console.log(JSON.stringify({ frozen, results: await run() }));
