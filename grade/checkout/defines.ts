// The integer constants of C headers, read without a compiler.

const COMMENT = /\/\*[\s\S]*?(?:\*\/|$)|\/\/.*/g;
const DEFINE = /^[ \t]*#[ \t]*define[ \t]+(\w+)[ \t]+(.+)$/gm;
const ENUM = /\benum\b[\w\s]{0,80}\{([^{}]*)\}/g;
const TOKEN = /\w+|<<|\S/g;
const INTEGER = /^(0x[\da-f]+|0b[01]+|\d+)[ul]*$/i;
/** Bounds the work that a macro which names itself, or a header made to be slow, can cause. */
const MAX_OPERANDS = 200;

type Operator = (left: bigint, right: bigint) => bigint;

/** From the loosest binding to the tightest. */
const LEVELS: Map<string, Operator>[] = [
  new Map([['|', (left, right) => left | right]]),
  new Map([['<<', (left, right) => left << (right & 63n)]]),
  new Map([
    ['+', (left, right) => left + right],
    ['-', (left, right) => left - right],
  ]),
];

class NotConstant extends Error {}

export class Defines {
  private readonly texts = new Map<string, string>();
  private operands = 0;

  /** Conditionals are ignored, and the first definition of a name counts. */
  constructor(headers: readonly string[]) {
    for (const header of headers) {
      const code = header
        .replace(/\r\n?|\ufeff/g, '\n')
        .replaceAll('\\\n', '')
        .replace(COMMENT, ' ');
      for (const [, name, text] of code.matchAll(DEFINE)) this.define(name, text);
      for (const [, body] of code.matchAll(ENUM)) this.defineEnum(body);
    }
  }

  /** Undefined unless the name stands for integers joined by `|`, `<<`, `+`, `-` and brackets. */
  get(name: string): bigint | undefined {
    this.operands = 0;
    try {
      return this.operand([name]);
    } catch (error) {
      if (error instanceof NotConstant) return undefined;
      throw error;
    }
  }

  private define(name: string, text: string): void {
    if (!this.texts.has(name)) this.texts.set(name, text);
  }

  private defineEnum(body: string): void {
    let [base, distance] = ['0', 0];
    for (const member of body.split(',')) {
      const [name, text] = member.split('=').map((part) => part.trim());
      if (text) [base, distance] = [text, 0];
      this.define(name, `(${base}) + ${distance++}`);
    }
  }

  private expression(tokens: string[], level = 0): bigint {
    if (level === LEVELS.length) return this.operand(tokens);
    let value = this.expression(tokens, level + 1);
    for (let apply = LEVELS[level].get(tokens[0]); apply; apply = LEVELS[level].get(tokens[0])) {
      tokens.shift();
      value = BigInt.asIntN(64, apply(value, this.expression(tokens, level + 1)));
    }
    return value;
  }

  private operand(tokens: string[]): bigint {
    const token = tokens.shift();
    if (token === undefined || ++this.operands > MAX_OPERANDS) throw new NotConstant();
    const digits = INTEGER.exec(token)?.[1];
    if (digits) return BigInt.asIntN(64, BigInt(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits));
    const inner = token === '(' ? tokens : (this.texts.get(token)?.match(TOKEN) ?? []);
    const value = this.expression(inner);
    if (inner.shift() !== (token === '(' ? ')' : undefined)) throw new NotConstant();
    return value;
  }
}
