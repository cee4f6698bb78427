import { invalid, MillraceError, messageOf } from "../../core/errors.js";
import { limitError } from "../../core/limits.js";

/** What `createClient` or `createCluster` of the `redis` package gives, once connected. */
export interface RedisConnection {
  readonly isOpen: boolean;
  sendCommand(...args: never[]): Promise<unknown>;
  on(event: "error", listener: () => void): unknown;
  off(event: "error", listener: () => void): unknown;
}

/** The client of one server. */
export interface ServerClient {
  readonly isOpen: boolean;
  sendCommand(args: readonly string[], options?: object): Promise<unknown>;
  duplicate(): ServerClient;
  connect(): Promise<unknown>;
  destroy(): void;
  unref(): void;
  sSubscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  sUnsubscribe(channel: string): Promise<unknown>;
  on(event: "connect" | "error" | "sharded-channel-moved", listener: (detail: unknown) => void): unknown;
}

interface Master {
  readonly address: string;
}

interface ClusterClient {
  readonly masters: readonly Master[];
  readonly slots: readonly ({ readonly master: Master } | undefined)[];
  nodeClient(master: Master): ServerClient | Promise<ServerClient>;
  sendCommand(key: string, isReadonly: boolean, args: readonly string[], options: object): Promise<unknown>;
}

/** Errors that waiting won't mend. `ERR` is what a script's failure, or a Redis before 7.0, answers. */
export function isLasting(message: string): boolean {
  return /^(WRONGTYPE|NOPERM|CROSSSLOT|ERR(?! max number))/.test(message);
}

/** The cluster slot of a key whose hash tag is ASCII: CRC-16/XMODEM of the tag. */
function slotOf(key: string): number {
  let crc = 0;
  for (let i = key.indexOf("{") + 1; key[i] !== "}"; i++) {
    crc ^= key.charCodeAt(i) << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % 16_384;
}

/** One server or a cluster, behind one face, with a time limit on every command. */
export class Redis {
  readonly timeout: number;
  readonly #connection: RedisConnection;
  readonly #cluster: ClusterClient | undefined;

  constructor(connection: RedisConnection, timeout: number) {
    const isCluster = typeof (connection as Partial<ClusterClient> | undefined)?.nodeClient === "function";
    const isServer = typeof (connection as { unref?: unknown } | undefined)?.unref === "function";
    if (!(isCluster || isServer) || !connection.isOpen) {
      throw invalid(
        "The client",
        "one from redis's createClient or createCluster, after connect()",
        connection,
      );
    }
    this.#connection = connection;
    this.#cluster = isCluster ? (connection as unknown as ClusterClient) : undefined;
    this.timeout = timeout;
  }

  get isOpen(): boolean {
    return this.#connection.isOpen;
  }

  /** A name for each server that holds keys. */
  get addresses(): string[] {
    return this.#cluster?.masters.map((master) => master.address) ?? [""];
  }

  addressOf(key: string): string | undefined {
    return this.#cluster ? this.#cluster.slots[slotOf(key)]?.master.address : "";
  }

  /** A new client, not yet connected, with the settings of the one that talks to `address`. */
  async duplicate(address: string): Promise<ServerClient> {
    const master = this.#cluster?.masters.find((each) => each.address === address);
    const client = master ? await this.#cluster?.nodeClient(master) : this.#connection;
    return (client as ServerClient).duplicate();
  }

  /** Sends a command to the server that holds `key`. */
  send(key: string, args: readonly string[]): Promise<unknown> {
    return this.timed((abortSignal) => {
      // The client's own default time limit would otherwise overrule a longer one of ours.
      const options = { abortSignal, typeMapping: {}, timeout: undefined };
      if (this.#cluster) return this.#cluster.sendCommand(key, false, args, options);
      return (this.#connection as unknown as ServerClient).sendCommand(args, options);
    });
  }

  /** The signal takes a command that timed out off the client's queue, so that it isn't sent after all. */
  timed<T>(command: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const abort = new AbortController();
      const timer = setTimeout(() => {
        const { message, option } = limitError(`Redis did not answer in ${this.timeout} ms`, "timeout");
        reject(new MillraceError("STORE_UNAVAILABLE", message, { option }));
        abort.abort();
      }, this.timeout);
      const answered = (value: T): void => {
        clearTimeout(timer);
        resolve(value);
      };
      const failed = (cause: unknown): void => {
        const message = messageOf(cause);
        const code = isLasting(message) || !this.isOpen ? "STORE_FAILED" : "STORE_UNAVAILABLE";
        clearTimeout(timer);
        reject(new MillraceError(code, `A Redis command failed: ${message}`, { cause }));
      };
      new Promise<T>((sent) => sent(command(abort.signal))).then(answered, failed);
    });
  }
}
