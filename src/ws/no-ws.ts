/** Takes the place of the `ws` package outside Node, where the runtime has a class of its own. */
export const WebSocket = undefined;
