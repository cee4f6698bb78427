import { Hono } from "hono";
import { file, script } from "./assets.js";
import { chatRoutes } from "./chat/server.js";
import { app as fibonacci } from "./fibonacci/server.js";

/** Every example's routes and page, in one app. */
export async function createApp(): Promise<Hono> {
  return new Hono()
    .get("/", await file("index.html"))
    .get("/style.css", await file("style.css"))

    .route("/", chatRoutes())
    .get("/chat", await file("chat/index.html"))
    .get("/chat.css", await file("chat/style.css"))
    .get("/chat.js", await script("chat/client.ts"))

    .route("/", fibonacci)
    .get("/numbers", await file("fibonacci/index.html"))
    .get("/numbers.js", await script("fibonacci/client.ts"));
}
