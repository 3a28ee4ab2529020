/** A file of its own, so that the bundle loads this much of noble, and only when it is needed. */
export { chacha20poly1305 } from "@noble/ciphers/chacha.js";
