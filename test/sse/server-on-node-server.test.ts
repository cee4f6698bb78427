import { nodeServerHosts } from "../support/hosts.js";
import { serverSuite } from "./server-suite.js";

for (const host of nodeServerHosts) serverSuite(host);
