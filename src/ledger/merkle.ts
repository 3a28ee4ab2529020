/** The RFC 9162 tree. Sizes can pass 2^32, so there are no bit operators here. */
import type { Bytes } from "../base/bytes.ts";
import { sha256 } from "../base/hash.ts";

export const HASH_BYTES = 32;

/** The finished subtree over the leaves from `index * 2^level`, `2^level` of them. */
export interface TreeNode {
  level: number;
  index: number;
  hash: Uint8Array;
}

const LEAF = new Uint8Array(1);

export function leafHash(line: string): Bytes {
  return sha256(LEAF, line);
}

const pair = new Uint8Array(1 + 2 * HASH_BYTES).fill(1, 0, 1);

export function nodeHash(left: Uint8Array, right: Uint8Array): Bytes {
  pair.set(left, 1);
  pair.set(right, 1 + HASH_BYTES);
  return sha256(pair);
}

/** The finished subtrees that cover `from <= leaf < to`, largest first. */
export function subtreesOf(from: number, to: number): Omit<TreeNode, "hash">[] {
  const subtrees = [];
  while (from < to) {
    let level = 0;
    while (from % 2 ** (level + 1) === 0 && from + 2 ** (level + 1) <= to) level++;
    subtrees.push({ level, index: from / 2 ** level });
    from += 2 ** level;
  }
  return subtrees;
}

/** The root over neighbouring finished subtrees, largest first. */
export function joinSubtrees(hashes: Uint8Array[]): Bytes {
  if (hashes.length === 0) return sha256("");
  return hashes.reduceRight((right, left) => nodeHash(left, right)) as Bytes;
}

/** The right edge of a tree: all that is needed to add leaves and to know the root. */
export class Frontier {
  size: number;
  /** The roots of the finished subtrees, largest first. */
  readonly hashes: Uint8Array[];

  constructor(size = 0, hashes: Uint8Array[] = []) {
    const wanted = subtreesOf(0, size).length;
    if (hashes.length !== wanted || hashes.some((hash) => hash.length !== HASH_BYTES)) {
      throw new RangeError(`a tree of ${size} leaves has ${wanted} 32-byte hashes at its edge`);
    }
    this.size = size;
    this.hashes = [...hashes];
  }

  /** Adds a leaf's hash. Returns the subtrees that this completes, from the leaf itself upwards. */
  append(leaf: Uint8Array): TreeNode[] {
    let node = { level: 0, index: this.size++, hash: leaf };
    const completed = [node];
    while (node.index % 2 === 1) {
      const hash = nodeHash(this.hashes.pop()!, node.hash);
      node = { level: node.level + 1, index: (node.index - 1) / 2, hash };
      completed.push(node);
    }
    this.hashes.push(node.hash);
    return completed;
  }

  root(): Bytes {
    return joinSubtrees(this.hashes);
  }
}
