import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { launchBrowser } from "../support/browser.js";

export const PHONE = { width: 320, height: 640 };
export const MARKUP = '<img src=x onerror="window.ran=1">';

/** Starts a browser for the suite, and gives a function that opens a page. An uncaught error fails the test. */
export function usePages() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());
  return async (url, viewport = { width: 1000, height: 700 }) => {
    const page = await browser.newPage({ viewport });
    const errors = [];
    page.on("pageerror", (error) => errors.push(error));
    onTestFinished(async () => {
      await page.close();
      expect(errors).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

/** The texts of the matching elements, for `expect.poll`. */
export function texts(page, selector) {
  return () => page.locator(selector).allTextContents();
}

/** Types into whatever has the focus, and presses Enter. */
export async function enter(page, text) {
  await page.keyboard.insertText(text);
  await page.keyboard.press("Enter");
}

/** Whether the page, or a list in it, scrolls sideways. */
export function overflows(page) {
  return page.evaluate(() =>
    [...document.querySelectorAll("html, .scroll")].some((box) => box.scrollWidth > box.clientWidth),
  );
}
