/**
 * Lists, mappings and choices of a check file's values. zod reads the other files, but setting it up
 * would add a tenth to a run of one check. The issues are zod's, so `YamlFile` words both alike.
 */
import type { Issue, Path } from "../base/yaml-file.ts";
import { isMapping } from "./variables.ts";

type JsonSchema = Record<string, unknown>;

export interface Field<T = unknown> {
  /** What it gives counts only if it added no issue. */
  read(value: unknown, path: Path, issues: Issue[]): T;
  /** For editors. */
  schema: JsonSchema;
  isOptional?: boolean;
  /** The keys of a mapping. */
  shape?: Shape;
}

export type Shape = Record<string, Field>;
export type ValueOf<F> = F extends Field<infer T> ? T : never;

type OptionalKeys<S> = { [K in keyof S]: S[K] extends { isOptional: true } ? K : never }[keyof S];
export type Values<S> =
  & { [K in Exclude<keyof S, OptionalKeys<S>>]: ValueOf<S[K]> }
  & { [K in OptionalKeys<S>]?: ValueOf<S[K]> };

function refuse(issues: Issue[], path: Path, code: string, message: string, more?: object): never {
  issues.push({ code, path, message, ...more } as Issue);
  return undefined as never;
}

/** A value that `convert` takes, or refuses with undefined. `what` completes "must be …". */
export function leaf<T>(
  what: string,
  convert: (value: unknown) => T | undefined,
  schema: JsonSchema,
): Field<T> {
  return {
    schema,
    read(value, path, issues) {
      const read = convert(value);
      return read === undefined ? refuse(issues, path, "invalid_type", `must be ${what}`) : read;
    },
  };
}

export const anything: Field = { schema: {}, read: (value) => value };

export function oneOf<const Word extends string>(...words: Word[]): Field<Word> {
  const message = `must be one of ${words.join(", ")}`;
  return {
    schema: { type: "string", enum: words },
    read: (value, path, issues) =>
      words.find((word) => word === value) ??
        refuse(issues, path, "invalid_value", message, { values: words }),
  };
}

function described<T>({ read, shape, schema }: Field<T>, description?: string): Field<T> {
  return { read, shape, schema: { ...schema, description } };
}

/** A key that must be there, with the help that editors show for it. */
export const required = described;

export function optional<T>(
  field: Field<T>,
  description?: string,
): Field<T> & { isOptional: true } {
  return Object.assign(described(field, description), { isOptional: true as const });
}

export function converted<T, U>(field: Field<T>, convert: (value: T) => U): Field<U> {
  return {
    schema: field.schema,
    read(value, path, issues) {
      const before = issues.length;
      const read = field.read(value, path, issues);
      return issues.length === before ? convert(read) : undefined as never;
    },
  };
}

export function listOf<T>(item: Field<T>, { mayBeEmpty = true } = {}): Field<T[]> {
  return {
    schema: { type: "array", items: item.schema, minItems: mayBeEmpty ? undefined : 1 },
    read(value, path, issues) {
      if (!Array.isArray(value)) return refuse(issues, path, "invalid_type", "must be a list");
      if (value.length === 0 && !mayBeEmpty) refuse(issues, path, "too_small", "must not be empty");
      return value.map((part, at) => item.read(part, [...path, at], issues));
    },
  };
}

/** A mapping with keys of the user's choice. */
export function mapOf<T>(member: Field<T>): Field<Record<string, T>> {
  return {
    schema: { type: "object", additionalProperties: member.schema },
    read(value, path, issues) {
      if (!isMapping(value)) return refuse(issues, path, "invalid_type", "must be a mapping");
      return Object.fromEntries(
        Object.keys(value).map((key) => [key, member.read(value[key], [...path, key], issues)]),
      );
    },
  };
}

/** A mapping with these keys and no others. */
export function mapping<S extends Shape>(shape: S): Field<Values<S>> {
  const keys = Object.keys(shape);
  return {
    shape,
    schema: {
      type: "object",
      properties: Object.fromEntries(keys.map((key) => [key, shape[key].schema])),
      required: keys.filter((key) => !shape[key].isOptional),
      additionalProperties: false,
    },
    read(value, path, issues) {
      if (!isMapping(value)) return refuse(issues, path, "invalid_type", "must be a mapping");
      const values: Record<string, unknown> = {};
      for (const key of keys) {
        if (value[key] === undefined && shape[key].isOptional) continue;
        values[key] = shape[key].read(value[key], [...path, key], issues);
      }
      const unknown = Object.keys(value).filter((key) => !Object.hasOwn(shape, key));
      if (unknown.length > 0) {
        refuse(issues, path, "unrecognized_keys", keys.join(", "), { keys: unknown });
      }
      return values as Values<S>;
    },
  };
}

/** The first of the forms that fits. */
export function either<Forms extends Field[]>(...forms: Forms): Field<ValueOf<Forms[number]>> {
  return {
    schema: { anyOf: forms.map((form) => form.schema) },
    read(value, path, issues) {
      const errors: Issue[][] = [];
      for (const form of forms) {
        const own: Issue[] = [];
        const read = form.read(value, [], own);
        if (own.length === 0) return read as ValueOf<Forms[number]>;
        errors.push(own);
      }
      return refuse(issues, path, "invalid_union", "is not valid", { errors });
    },
  };
}

type Typed<Shapes> = {
  [Type in keyof Shapes]: { type: Type } & Values<Shapes[Type]>;
}[keyof Shapes];

/** A mapping whose `type` says which other keys it has. */
export function byType<Shapes extends Record<string, Shape>>(shapes: Shapes): Field<Typed<Shapes>> {
  const types = Object.keys(shapes);
  const typeField = oneOf(...types);
  const forms = types.map((type) => mapping({ type: oneOf(type), ...shapes[type] }));
  return {
    schema: { oneOf: forms.map((form) => form.schema) },
    read(value, path, issues) {
      if (!isMapping(value)) return refuse(issues, path, "invalid_type", "must be a mapping");
      const type = typeField.read(value.type, [...path, "type"], issues);
      return forms[types.indexOf(type)]?.read(value, path, issues) as Typed<Shapes>;
    },
  };
}
