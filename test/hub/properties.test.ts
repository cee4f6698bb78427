import fc from "fast-check";
import { MillraceError } from "millrace";
import { expect, it } from "vitest";
import { collect } from "../core/probes.js";
import { openHub, publishAll, shown } from "./support.js";

const RUNS = { seed: 4041, numRuns: 500 };
const bytesAsText = fc
  .tuple(fc.uint8Array({ minLength: 2, maxLength: 60 }), fc.constantFrom("latin1", "utf8", "utf16le"))
  .map(([bytes, encoding]) => Buffer.from(bytes).toString(encoding));
const textOf = (letters, minLength = 1) =>
  fc.string({ unit: fc.constantFrom(...letters), minLength, maxLength: 8 });

async function selected(events, names) {
  const hub = openHub();
  const source = hub.subscribe("t", { after: "start", events });
  for (const event of names) await hub.publish("t", event, { event });
  await hub.end("t");
  return shown(await collect(source));
}

it("answers any other text than a cursor of its own with a gap and all that is kept", async () => {
  const hub = openHub();
  const [id] = await publishAll(hub, "t", [1, 2]);
  await hub.end("t");
  const edited = fc
    .tuple(fc.nat(id.length), fc.nat(3), textOf("0129az._-", 0))
    .map(([at, cut, text]) => id.slice(0, at) + text + id.slice(at + cut));
  const property = fc.asyncProperty(fc.oneof(bytesAsText, edited), async (after) => {
    const events = await collect(hub.subscribe("t", { after }));
    // An edit can leave the position as it was, as a leading zero does.
    expect(shown(events)).toEqual(events[0].id === id ? [2] : ["gap", 1, 2]);
  });
  await fc.assert(property, RUNS);
});

it("takes any text as a glob, or refuses it with a code", async () => {
  const names = ["a", "b-", "[a]", "😀"];
  const property = fc.asyncProperty(fc.oneof(bytesAsText, textOf("ab*?[]!^-\\😀")), (glob) =>
    selected(glob, names).then(
      (found) => void expect(found).toEqual(names.filter((name) => found.includes(name))),
      (error) =>
        void expect([error instanceof MillraceError, error.code]).toEqual([true, "INVALID_ARGUMENT"]),
    ),
  );
  await fc.assert(property, RUNS);
});

it("matches globs as the equivalent regular expression does", async () => {
  const pieces = {
    ...{ a: "a", b: "b", ".": "\\.", "😀": "😀", "*": ".*", "?": ".", "\\*": "\\*" },
    ...{ "[a-b]": "[ab]", "[!a]": "[^a]", "[^*.]": "[^*.]", "[]-]": "[\\]\\-]" },
  };
  const globs = fc.array(fc.constantFrom(...Object.keys(pieces), "*", "?"), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(
    globs,
    fc.array(textOf("aab.*]-😀"), { minLength: 8 }),
    async (glob, names) => {
      const pattern = new RegExp(`^${glob.map((piece) => pieces[piece]).join("")}$`, "u");
      expect(await selected(glob.join(""), names)).toEqual(names.filter((name) => pattern.test(name)));
    },
  );
  await fc.assert(property, RUNS);
});

it("finishes on the longest globs that would make a backtracking matcher run for ever", async () => {
  const names = ["a".repeat(1024), `${"a".repeat(1023)}b`];
  for (const glob of [`${"*a".repeat(511)}*b`, `${"*?".repeat(511)}b`, `*${"a".repeat(512)}b`])
    expect(await selected(glob, names)).toEqual([names[1]]);
});
