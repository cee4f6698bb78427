/** Runs `work` once to warm up, then for about `ms`, and gives the nanoseconds for each of its `units`. */
export async function nanosecondsPer(units, work, ms = 500) {
  await work();
  const begun = performance.now();
  let runs = 0;
  do {
    await work();
    runs++;
  } while (performance.now() - begun < ms);
  return ((performance.now() - begun) * 1e6) / runs / units;
}

export async function perSecond(units, work) {
  return 1e9 / (await nanosecondsPer(units, work));
}
