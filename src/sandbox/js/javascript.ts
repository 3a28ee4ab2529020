/** Whether a source that parses as JavaScript may run as such. */

/** `f<T>(x)` parses as two comparisons. Type arguments end in a `>` before one of these. */
const TYPE_ARGUMENTS_END = /[^=]>[^\S\n]*[(`/\n\u2028\u2029]/;

export function isTypeScript(path: string): boolean {
  return /\.m?ts$/i.test(path);
}

export function readsAsJavaScript(path: string, source: string): boolean {
  return !isTypeScript(path) || !source.includes("<") || !TYPE_ARGUMENTS_END.test(source);
}
