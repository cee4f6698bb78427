import type { Context } from "hono";
import { invalid } from "../../core/errors.js";
import { holds } from "../../core/predicate.js";

/** Which pages may connect: a list such as `["https://app.example"]`, `"*"` for any, or a function that decides. */
export type Origins = "*" | readonly string[] | ((origin: string, c: Context) => boolean);

function urlOf(origin: string): URL | undefined {
  return URL.canParse(origin) ? new URL(origin) : undefined;
}

function isSameHost(origin: string, c: Context): boolean {
  const page = urlOf(origin);
  const host = c.req.header("host") ?? new URL(c.req.url).host;
  // Read with the page's scheme, so that a default port that one of them spells out makes no difference.
  return page !== undefined && page.host !== "" && page.host === urlOf(`${page.protocol}//${host}`)?.host;
}

/** Checks the option, and gives the test. A browser always sends `Origin`, so a request without one is no page's. */
export function originCheck(origins: Origins = isSameHost): (c: Context) => boolean {
  if (origins === "*") return () => true;
  const allows = typeof origins === "function" ? origins : listed(origins);
  return (c) => {
    const origin = c.req.header("origin");
    return origin === undefined || holds(allows(origin, c));
  };
}

function listed(origins: readonly string[]): (origin: string) => boolean {
  if (!Array.isArray(origins)) throw invalid("origins", 'a list, a function or "*"', origins);
  const allowed = new Set(
    origins.map((origin) => {
      const url = urlOf(origin);
      if (!url?.host || url.host.includes("*"))
        throw invalid("Each of origins", 'an origin such as "https://app.example"', origin);
      return `${url.protocol}//${url.host}`;
    }),
  );
  return (origin) => allowed.has(origin);
}
