import { serveHosts } from "../support/hosts.js";
import { serverSuite } from "./server-suite.js";

for (const host of serveHosts) serverSuite(host);
