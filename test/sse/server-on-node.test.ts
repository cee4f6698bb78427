import { sendResponseHosts } from "../support/hosts.js";
import { serverSuite } from "./server-suite.js";

for (const host of sendResponseHosts) serverSuite(host);
