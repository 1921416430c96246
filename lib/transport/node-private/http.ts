// The private members of node:http's server side. They are found on the socket, so the module need not be loaded.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type net from 'node:net';
import { clearInterval } from '../../core/scheduler';

type Request = IncomingMessage & { upgrade: boolean };

interface Parser {
  /** The latest request whose headers are complete. */
  readonly incoming: Request | null;
  /** Only a client's parser has one. */
  readonly outgoing: unknown;
  onIncoming: ((request: Request, keepAlive: boolean) => number) | null;
}

interface HttpSocket extends net.Socket {
  readonly server: object;
  /** Taken away by an upgrade. */
  readonly parser?: Parser | null;
  /** The response whose turn it is, until all of it has been written. */
  readonly _httpMessage?: ServerResponse | null;
}

function memberOf(server: object, description: RegExp): unknown {
  const key = Object.getOwnPropertySymbols(server).find((symbol) => description.test(symbol.description ?? ''));
  return key && Reflect.get(server, key);
}

/** Stops the timer behind `headersTimeout` and `requestTimeout`, if the server has one. */
export function stopHttp1Checks(server: object): void {
  clearInterval(memberOf(server, /connectionsCheckingInterval/i) as NodeJS.Timeout | undefined);
}

/** Which parsers are between two requests at one moment. Each server is asked once. */
export class IdleParsers {
  readonly #byServer = new Map<object, Set<Parser> | undefined>();

  /** Undefined for a server that keeps no list, as one that is only handed its connections. */
  of(server: object): Set<Parser> | undefined {
    if (!this.#byServer.has(server)) {
      const list = memberOf(server, /^http\.server\.connections$/) as { idle(): Parser[] } | undefined;
      this.#byServer.set(server, list && new Set(list.idle()));
    }
    return this.#byServer.get(server);
  }
}

/** An HTTP/1 connection whose next response, or else its present one, is to be its last. */
export class EndingHttp1 {
  readonly #socket: HttpSocket;
  #hasLast = false;

  static from(socket: net.Socket): EndingHttp1 | undefined {
    const { parser } = socket as HttpSocket;
    return parser?.onIncoming && !parser.outgoing ? new EndingHttp1(socket as HttpSocket) : undefined;
  }

  private constructor(socket: HttpSocket) {
    this.#socket = socket;
    const parser = socket.parser!;
    const dispatch = parser.onIncoming!.bind(parser);
    parser.onIncoming = (request) => {
      if (this.#hasLast) return passOver(request);
      this.#hasLast = true;
      return withResponse(request, makeLast, () => dispatch(request, false));
    };
  }

  get upgraded(): boolean {
    return !this.#socket.parser;
  }

  /** Gives the present response `Connection: close`, unless it is too late or others are queued behind it. */
  announceEnd(): void {
    const { _httpMessage: response, parser } = this.#socket;
    if (!response || response.headersSent || response.req !== parser?.incoming) return;
    makeLast(response);
    this.#hasLast = true;
  }

  /** Undefined if there is no telling whether a request has begun to arrive. */
  isIdle(idle: IdleParsers): boolean | undefined {
    const { _httpMessage: response, parser, server, readableLength } = this.#socket;
    if (response || readableLength || !parser || parser.incoming?.complete === false) return false;
    return idle.of(server)?.has(parser);
  }
}

interface StoredHead {
  _storeHeader: (...args: unknown[]) => void;
  /** The status line and the headers, as they will be sent. */
  _header: string;
  _last: boolean;
}

const SWITCHING_PROTOCOLS = 101;
const CONNECTION = /^connection:(.*)\r\n/gim;

/** The other tokens stay, since they name headers that a proxy must not pass on. */
function closing(header: string): string {
  const tokens = [...header.matchAll(CONNECTION)].flatMap(([, list]) => list!.match(/[^\s,]+/g) ?? []);
  const kept = tokens.filter((token) => !/^(?:keep-alive|close)$/i.test(token));
  const others = header.replace(CONNECTION, '').slice(0, -'\r\n'.length);
  return `${others}Connection: ${['close', ...kept].join(', ')}\r\n\r\n`;
}

// A Connection header of the application's, such as a proxy copies from upstream, would override shouldKeepAlive.
function makeLast(response: ServerResponse): void {
  const head = response as ServerResponse & StoredHead;
  const store = head._storeHeader;
  response.shouldKeepAlive = false;
  head._storeHeader = (...args) => {
    store.apply(response, args);
    if (response.statusCode === SWITCHING_PROTOCOLS) return;
    head._header = closing(head._header);
    head._last = true;
  };
}

const REQUEST_START = 'http.server.request.start';

/** Gives `prepare` the response that `dispatch` makes for a request, before any listener has it. */
function withResponse(request: Request, prepare: (response: ServerResponse) => void, dispatch: () => number): number {
  const onStart = (message: unknown): void => {
    const { response } = message as { response: ServerResponse };
    if (response.req === request) prepare(response);
  };
  subscribe(REQUEST_START, onStart);
  try {
    return dispatch();
  } finally {
    unsubscribe(REQUEST_START, onStart);
  }
}

// A request that was pipelined behind the last could not be answered, so the application must not act on it.
function passOver(request: Request): number {
  request.upgrade = false;
  request.resume();
  return 0;
}
