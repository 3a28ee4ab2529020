import { approve, args, http, secret, sleep } from "evidence";

let server, release, left = "";

await http.serve(0, {
  post: {
    "/a%20b": (r) => ({
      status: 201,
      json: [r.method, r.path, r.query, r.body, r.headers["x-name"]],
    }),
    "/bytes": ({ body }) => ({ body }),
  },
  GET: {
    "/bad-status": () => ({ status: 42 }),
    "/raise": () => Promise.reject(new Error(`no such user ${secret("hunter2-hunter2")}`)),
    "/response": () => new Response("hi"),
    "/blob": () => ({ body: new Blob(["hi"]) }),
    "/buffer": () => ({ body: Uint8Array.of(104, 105).buffer }),
    "/buffer-event": () => ({ sse: (send) => send({ data: Uint8Array.of(104, 105).buffer }) }),
    "/nothing": () => {},
    "/bad-header": () => ({ headers: { a: "1\r\nb: 2" } }),
    "/bad-json": () => ({ json: { n: NaN } }),
    "/wait": () => new Promise((resolve) => release = () => resolve({ body: "waited" })),
    "/release": () => ({ body: release ? release() ?? "released" : "" }),
    "/events": () => ({
      async sse(send) {
        await send({ event: "up", data: "a\rid: 9\nc", id: 1, retry: 50 });
        await Promise.try(send, { event: "a\nb" }).catch(() => send({ data: "refused" }));
      },
    }),
    "/endless": () => ({
      async sse(send) {
        while (!left) {
          await send({ data: "tick" }).catch((error) => left = error.message);
          await sleep(0.01);
        }
      },
    }),
    "/left": () => ({ body: left }),
    "/stop": () => {
      server.close();
      return { body: "bye" };
    },
  },
}, {
  host: "127.0.0.1",
  maxBody: 1000,
  onListen: (listening) => http.post(args[0], String((server = listening).port)),
});

await approve("After serving?");
export default "served";
