# docker build -t evidence .                    the compiled executable
# docker build -t evidence --target bundled .   Deno and the bundle; builds from an npm mirror alone

FROM node:22-bookworm-slim AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund && cp node_modules/@deno/linux-*/deno /usr/local/bin/
COPY . .
RUN deno task build

FROM build AS compile
RUN deno task compile

FROM gcr.io/distroless/cc-debian12:nonroot AS base
LABEL org.opencontainers.image.title="evidence" org.opencontainers.image.licenses="Apache-2.0"
COPY LICENSE /usr/share/doc/evidence/LICENSE
COPY checks /usr/share/evidence/checks
# A number, so that a kubelet can tell that it is not root.
USER 65532:65532
# No default store: one inside the container would be lost with it, paused runs and all.
ENV XDG_STATE_HOME=/nonexistent

FROM base AS bundled
COPY --from=build /usr/local/bin/deno /opt/evidence/deno
COPY --from=build /src/dist /opt/evidence/dist
ENV DENO_DIR=/tmp/deno DENO_DISABLE_NODE_SHIM=1 DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1
ENTRYPOINT ["/opt/evidence/deno", "run", "--quiet", "--allow-all", "--no-config", "--no-lock", \
  "--no-npm", "--no-remote", "--unstable-worker-options", "--unstable-net", \
  "--v8-flags=--min-semi-space-size=8,--max-semi-space-size=8,--no-lazy,--baseline-batch-compilation-threshold=120000,--regexp-tier-up-ticks=1000,--invocation-count-for-maglev-osr=500,--no-short-builtin-calls,--no-wasm-inlining,--invocation-count-for-maglev=250,--minimum-invocations-after-ic-update=20,--invocation-count-for-turbofan=15000", "/opt/evidence/dist/main.js"]
CMD ["--help"]

FROM base AS compiled
COPY --from=compile /src/build/evidence /usr/local/bin/evidence
ENTRYPOINT ["/usr/local/bin/evidence"]
CMD ["--help"]
