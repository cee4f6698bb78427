import { nodeServerHttp2Hosts } from "../support/hosts.js";
import { serverSuite } from "./server-suite.js";

for (const host of nodeServerHttp2Hosts) serverSuite(host);
