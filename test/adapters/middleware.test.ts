import { nodeServerHosts, nodeServerHttp2Hosts, serveHosts } from "../support/hosts.js";
import { middlewareSuite } from "./middleware-suite.js";

for (const host of [...serveHosts, ...nodeServerHosts, ...nodeServerHttp2Hosts]) middlewareSuite(host);
