import { expect, it, onTestFinished } from "vitest";
import { launchBrowser, runInPage } from "../support/browser.js";
import { chromium } from "../support/system.js";
import { latin1, utf16be } from "./readers-support.js";

chromium.describe("the readers in Chromium", () => {
  it("decode, and find a bad byte, with the browser's own TextDecoder", async () => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const results = await runInPage(
      await browser.newPage(),
      `import { from } from "millrace";
      import { parseNdjson } from "millrace/body";

      async function read(bytes, size, options) {
        const chunks = [];
        for (let at = 0; at < bytes.length; at += size) chunks.push(Uint8Array.from(bytes.slice(at, at + size)));
        const seen = [];
        try {
          for await (const value of from(chunks).pipe(parseNdjson(options))) seen.push(value);
        } catch ({ code, line }) {
          seen.push({ code, line });
        }
        return seen;
      }

      const wide = [${[...utf16be('\ufeff1\r\n"😀"')]}];
      const legacy = [${[...latin1('1\n"\x80 é"\n')]}];
      export default await Promise.all([1, 100].map(async (size) => [
        await read(wide, size),
        await read(legacy, size),
        await read(legacy, size, { encoding: "windows-1252" }),
      ]));`,
    );
    const expected = [
      [1, "😀"],
      [1, { code: "INVALID_ENCODING", line: 2 }],
      [1, "€ é"],
    ];
    expect(results).toEqual([expected, expected]);
  });
});
