/** The reference as definition files for the Lua language server. */
import type {
  Member,
  Module,
  NamedType,
  Parameter,
  Reference,
  TypeText,
} from "../../src/reference/model.ts";
import { snakeCase } from "../../src/sandbox/builtins/arguments.ts";

const KEYWORDS = new Set(
  ("and break do else elseif end false for function goto if in local nil not or repeat return " +
    "then true until while").split(" "),
);

function isName(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !KEYWORDS.has(name);
}

export function luaParameter(
  { name, type, optional, rest }: Parameter,
): [name: string, type: string] {
  if (rest) return ["...", type.lua.replace(/\[\]$/, "")];
  return [snakeCase(isName(name) ? name : `${name}_`) + (optional ? "?" : ""), type.lua];
}

export function luaReturns({ lua }: TypeText, prefix: string): string {
  return lua === "nil" ? "" : prefix + lua;
}

function comment(doc: string): string[] {
  return doc ? doc.split("\n").map((line) => `---${line}`) : [];
}

/** `owner` ends in `.` or `:`, or is empty for a global. */
function definition(owner: string, { luaName, doc, signatures, type }: Member): string[] {
  const place = isName(luaName) ? owner + luaName : `${owner.slice(0, -1)}["${luaName}"]`;
  if (type) {
    return [...comment(doc), `---@type ${type.lua.replace(/^nil$/, "any")}`, `${place} = nil`, ""];
  }
  return signatures.flatMap((signature) => {
    const parameters = signature.parameters.map(luaParameter);
    const names = parameters.map(([name]) => name.replace("?", ""));
    return [
      ...comment(doc),
      ...parameters.map((parameter) => `---@param ${parameter.join(" ")}`),
      ...[luaReturns(signature.returns, "---@return ")].filter(Boolean),
      // `handle.await()` is as usual as `handle:await()`.
      ...owner.endsWith(":") && names.length === 0
        ? [`---@overload fun()${luaReturns(signature.returns, ": ")}`]
        : [],
      isName(luaName)
        ? `function ${place}(${names.join(", ")}) end`
        : `${place} = function(${
          [...owner.endsWith(":") ? ["self"] : [], ...names].join(", ")
        }) end`,
      "",
    ];
  });
}

function exported(prefix: string, owner: string, member: Member): string[] {
  if (member.members.length === 0) return definition(owner, member);
  const table = owner + member.luaName;
  return [
    ...comment(member.doc),
    `---@class ${prefix}.${member.luaName}`,
    ...member.signatures.map(({ parameters, returns }) =>
      `---@overload fun(${parameters.map((one) => luaParameter(one).join(": ")).join(", ")})${
        luaReturns(returns, ": ")
      }`
    ),
    `${table} = {}`,
    "",
    ...member.members.flatMap((inner) => definition(`${table}.`, inner)),
  ];
}

function namedType(prefix: string, { name, doc, members, alias }: NamedType): string[] {
  if (alias) return [...comment(doc), `---@alias ${prefix}.${name} ${alias.lua}`, ""];
  const methods = members.filter((member) => !member.type);
  const fields = members.filter((member) => member.type).map(({ luaName, optional, type, doc }) => {
    const key = /^\w+$/.test(luaName) ? luaName : `["${luaName}"]`;
    return `---@field ${key}${optional ? "?" : ""} ${type!.lua}${
      doc && ` # ${doc.replace(/\s+/g, " ")}`
    }`;
  });
  return [
    ...comment(doc),
    `---@class ${prefix}.${name}`,
    ...fields,
    ...methods.length > 0 ? [`local ${name} = {}`] : [],
    "",
    ...methods.flatMap((method) => definition(`${name}:`, method)),
  ];
}

function body(prefix: string, owner: string, { members, types }: Module): string[] {
  return [
    ...types.flatMap((type) => namedType(prefix, type)),
    ...members.flatMap((member) => exported(prefix, owner, member)),
  ];
}

/** What only Lua has, so that the reference does not list it. */
const LUA_ONLY = `---The port of the latest \`http.serve\`, once it listens.
---@type integer?
_SERVER_PORT = nil

---Of Lua 5.5. The sizes are ignored.
---@return table
function table.create(...) end
`;

/** Each file's text, by its path in the server's library folder. */
export function luaAnnotations({ builtins, modules }: Reference): Record<string, string> {
  const files: Record<string, string> = {
    "builtins.lua": ["---@meta _", "", LUA_ONLY, ...body("evidence", "", builtins)].join("\n"),
  };
  for (const module of modules) {
    const name = `evidence.${module.name}`;
    files[`evidence/${module.name}.lua`] = [
      `---@meta ${name}`,
      "",
      ...comment(module.doc),
      `---@class ${name}`,
      "local M = {}",
      "",
      ...body(name, "M.", module),
      "return M\n",
    ].join("\n");
    files[`assay/${module.name}.lua`] =
      `---@meta assay.${module.name}\n\nreturn require("${name}")\n`;
  }
  return files;
}
