import { seededRandom } from '../../src/sim/random.js';

const edges = [0, 1, 2, 3, 4, 8, 16, 31, 32, 0x7f, 0x80, 0xff, 0x100, 0x7fff, 0x8000, 0xc000, 0xffff];
const wideEdges = [...edges, 0x1_0000, 0xff_ffff, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];
const inheritedKeys = ['__proto__', 'constructor', 'toString', 'valueOf', 'length'];
const oddText = [
  ...'\0\t\n\r "\'\\,;:=#*?%/|.-+{}[]()\u00e9\u0130\u00a0\u2028\u202e\ufeff\ufffd\ufdfa',
  ...['', '\r\n', '\ud800', '\u{1f4a1}', '\x1b[1;32m', '../', '0x', '1e9', 'null', 'NaN'],
  ...inheritedKeys,
];
const oddNumbers = [...wideEdges, -1, -22, 0.5, 2 ** 32, 2 ** 53, 1e308, -(2 ** 63)];
const isTree = (value) => typeof value === 'object' && value !== null && !(value instanceof Uint8Array);

/** Damages valid inputs, repeatably for a seed. No method changes what it is given. */
export class Mutator {
  #random;

  constructor(seed) {
    this.#random = seededRandom(seed);
  }

  below(limit) {
    return Math.floor(this.#random() * limit);
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  chance(share) {
    return this.#random() < share;
  }

  /** Runs one of the functions. */
  either(...ways) {
    return this.pick(ways)();
  }

  /** Mostly once, since more damage is mostly refused at the first check. */
  repeat(value, change) {
    const changed = change(value);
    return this.chance(0.4) ? this.repeat(changed, change) : changed;
  }

  /** A copy of a list or a record, with one member changed. */
  oneOf(members, change) {
    const copy = Array.isArray(members) ? [...members] : { ...members };
    const key = this.pick(Object.keys(copy));
    if (key !== undefined) copy[key] = change(copy[key], key);
    return copy;
  }

  /** `tokens` are byte strings that mean something in the format. */
  bytes(original, tokens = []) {
    return this.repeat(Buffer.from(original), (bytes) => {
      // Formats keep their structure at both ends.
      const near = this.below(Math.min(bytes.length, this.pick([16, 64, 400])));
      const at = this.pick([near, Math.max(0, bytes.length - 1 - near), this.below(bytes.length)]);
      const span = 1 + this.below(this.pick([4, 64]));
      const splice = (removed, added) =>
        Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + removed)]);
      return this.either(
        () => splice(1, [bytes[at] ^ (1 << this.below(8))]),
        () => splice(1, [this.below(256)]),
        () => this.#lengthField(bytes, at),
        () => this.#lengthField(bytes, at),
        () => splice(this.chance(0.3) ? bytes.length : span, []),
        () => splice(this.pick([0, span]), bytes.subarray(this.below(bytes.length)).subarray(0, span)),
        () => splice(this.below(2), this.pick(tokens) ?? [this.pick(edges)]),
      );
    });
  }

  /** Reads a number of any width and byte order there, and writes a near or an extreme one. */
  #lengthField(bytes, at) {
    const [width, order] = [this.pick([1, 2, 4]), this.pick(['LE', 'LE', 'BE'])];
    const start = this.chance(0.7) ? at - (at % width) : at;
    if (start + width > bytes.length) return bytes;
    const near = bytes[`readUInt${order}`](start, width) + this.pick([-4, -1, 1, 4]);
    const value = this.pick([near, near, bytes.length - start, this.pick(wideEdges), this.pick(wideEdges)]);
    bytes[`writeUInt${order}`]((value >>> 0) % 256 ** width, start, width);
    return bytes;
  }

  /** Works on words, fields or lines. `tokens` are words of the format. */
  text(original, tokens = []) {
    return this.repeat(original, (text) => {
      const pieces = text.split(this.pick([/\b/, /\b/, /(?<=[\n,;\t])/, /(?<=\n)/, '']));
      const token = () => this.pick(tokens.length > 0 && this.chance(0.7) ? tokens : oddText);
      const number = () => this.pick([String, (n) => `0x${n.toString(16)}`])(this.pick(oddNumbers));
      if (this.chance(0.05)) return text.slice(0, this.below(text.length));
      if (this.chance(0.2))
        return this.oneOf(text.split(/(?=\b\d)/), (piece) => piece.replace(/^\w+/, number)).join('');
      return this.oneOf(pieces, (piece) =>
        this.either(
          token,
          () => token() + piece,
          () => '',
          () => this.pick(pieces),
          () => piece.toUpperCase(),
          () => (piece.length < 200 ? piece.repeat(this.pick([2, 2, 20, 300])) : piece),
        ),
      ).join('');
    });
  }

  /** A decoded JSON or CBOR value, with a member changed, retyped, renamed, repeated or gone. */
  value(original, tokens = []) {
    return this.repeat(original, (value) => this.#member(value, tokens));
  }

  #member(value, tokens) {
    if (this.chance(isTree(value) ? 0.04 : 0.3))
      return this.pick([
        null,
        true,
        false,
        [],
        {},
        [value],
        { value },
        [[]],
        0,
        '',
        String(this.pick(edges)),
      ]);
    if (typeof value === 'string') return this.text(value, tokens);
    if (typeof value === 'number') return this.pick([value + 1, value - 1, this.pick(oddNumbers)]);
    if (value instanceof Uint8Array) return this.bytes(value);
    if (!isTree(value)) return !value;
    const entries = Object.entries(value);
    const at = this.below(entries.length);
    const [key, member] = entries[at] ?? ['key', 0];
    const otherKey = () => this.pick([this.pick(inheritedKeys), this.pick(tokens) ?? '', key.toUpperCase()]);
    const replacement = this.chance(0.75)
      ? [[key, this.#member(member, tokens)]]
      : this.either(
          () => [],
          () => [[otherKey(), member]],
          () => [key, otherKey()].map((name) => [name, member]),
        );
    const changed = entries.toSpliced(at, 1, ...replacement);
    return Array.isArray(value) ? changed.map(([, item]) => item) : Object.fromEntries(changed);
  }

  json(value, tokens = []) {
    if (this.chance(0.15)) return this.textFile(JSON.stringify(value, null, 1), tokens);
    return Buffer.from(JSON.stringify(this.value(value, tokens)));
  }

  /** Damaged text, now and then in UTF-16 or with damage to its encoding. */
  textFile(text, tokens = []) {
    const changed = this.text(text, tokens);
    const bytes = this.chance(0.9) ? Buffer.from(changed) : Buffer.from(`\ufeff${changed}`, 'utf16le');
    return this.chance(0.1) ? this.bytes(bytes) : bytes;
  }
}
