export const URL_PASSWORD = /(:\/\/[^\s/:@]{0,256}:)([^\s/"]{1,1024})@/g;
const SECRET_WORD =
  /SECRET|TOKEN|PASSW(OR)?D|PASSPHRASE|CREDENTIAL|APIKEY|(^|_)(KEY|PASS|PAT|AUTH|AUTHORIZATION|COOKIE|DSN|JWT|WEBHOOK)(_|$)|_PWD$/;
/** These say where a secret is or how it is used, and are not the secret. */
const ABOUT_A_SECRET =
  /_(FILE|PATH|DIR|SOCK|NAME|ID|TYPE|MODE|METHOD|TTL|ENABLED|HOST|PORT|USER(NAME)?|ENDPOINT)$|(TOKEN|AUTH)_UR[LI]$|PUBLIC_KEY/;
const SWITCH = /^(true|false|none|null|\d{1,5})$/i;

/** Whether a variable with this name holds a secret. */
export function isSecretName(name: string): boolean {
  const words = /^[A-Z0-9_]*$/.test(name)
    ? name
    : name.replace(/([a-z])([A-Z])/g, "$1_$2").toUpperCase().replace(/[^A-Z0-9]/g, "_");
  return SECRET_WORD.test(words) && !ABOUT_A_SECRET.test(words);
}

/** The secrets in one environment variable: all of it if its name says so, and any URL's password. */
export function secretsOfVariable(name: string, value: string): string[] {
  const passwords = value.includes("@")
    ? [...value.matchAll(URL_PASSWORD)].map((match) => match[2])
    : [];
  return isSecretName(name) && !SWITCH.test(value) ? [value, ...passwords] : passwords;
}
