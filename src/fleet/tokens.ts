import { createHash, randomBytes } from 'node:crypto';
import type { Selectable } from 'kysely';
import { MeshDfuError } from '../errors.js';
import { writeAudit } from './audit.js';
import type { EventLog } from './event-log.js';
import { Conflict, notFound } from './fleet-error.js';
import type { Page, PageQuery, Timestamp } from './model.js';
import { pageOf } from './store/paging.js';
import type { Db, TokenTable } from './store/schema.js';
import { optionalTimestamp, timestamp } from './store/store.js';

export interface NewToken {
  /** Stands for it in jobs and in the audit log. */
  name: string;
  access: TokenTable['access'];
  /** May run commands in a device's shell. */
  shell: boolean;
}

export interface Token extends NewToken {
  id: number;
  createdAt: Timestamp;
  revokedAt: Timestamp | null;
}

export interface IssuedToken extends Token {
  /** The secret. Only its hash is kept. */
  token: string;
}

/** Those who act without a stored token. No token may pass for one of them. */
export const builtInActors = {
  administrator: 'administrator',
  anonymous: 'anonymous',
  commandLine: 'command line',
  service: 'service',
} as const;

/** A slow hash would add nothing: a secret has 256 random bits. */
export const hashOfSecret = (secret: string): string => createHash('sha256').update(secret).digest('hex');

const tokenOf = (row: Selectable<TokenTable>): Token => ({
  id: row.id,
  name: row.name,
  access: row.access,
  shell: row.shell === 1,
  createdAt: timestamp(row.created_at),
  revokedAt: optionalTimestamp(row.revoked_at),
});

function checkToken({ name, access, shell }: NewToken): void {
  const bad = (message: string, hint: string): MeshDfuError =>
    new MeshDfuError('input', 'bad-token', message, hint);
  if (!/^\P{C}{1,64}$/u.test(name) || name !== name.trim())
    throw bad("A token's name has 1 to 64 printable characters.", 'Name it after who will use it.');
  if (Object.values<string>(builtInActors).includes(name.toLowerCase()))
    throw bad(`The name "${name}" is reserved.`, 'Choose another.');
  if (shell && access !== 'write')
    throw bad('The shell can change a device, so it needs write access.', 'Give both, or neither.');
}

/** Making and revoking are audited in the same transaction. */
export class Tokens {
  readonly #db: Db;
  readonly #events: EventLog;

  constructor(db: Db, events: EventLog) {
    this.#db = db;
    this.#events = events;
  }

  async create(wanted: NewToken, actor: string): Promise<IssuedToken> {
    checkToken(wanted);
    const { name, access, shell } = wanted;
    const token = `mdfu_${randomBytes(32).toString('base64url')}`;
    return this.#events.change(async (change) => {
      const { db, now } = change;
      const namesakes = db.selectFrom('tokens').select('id').where('name', '=', name);
      const namesake = await namesakes.where('revoked_at', 'is', null).executeTakeFirst();
      if (namesake) {
        const message = `Token ${namesake.id} is named "${name}" already.`;
        throw new Conflict('token-exists', message, 'Choose another name, or revoke that token.');
      }
      const row = await db
        .insertInto('tokens')
        .values({ name, access, shell: shell ? 1 : 0, hash: hashOfSecret(token), created_at: now })
        .returningAll()
        .executeTakeFirstOrThrow();
      await writeAudit(change, actor, 'createToken', { id: row.id, name, access, shell });
      return { ...tokenOf(row), token };
    });
  }

  /** Makes one that may do everything, unless the store has ever had a token that writes. */
  async createFirst(): Promise<IssuedToken | undefined> {
    const writers = this.#db.selectFrom('tokens').select('id').where('access', '=', 'write');
    if (await writers.executeTakeFirst()) return undefined;
    const first = { name: 'first token', access: 'write', shell: true } as const;
    // Another server of the same store may have made it just now.
    return this.create(first, builtInActors.service).catch((error) => {
      if (error instanceof Conflict) return undefined;
      throw error;
    });
  }

  /** Finds revoked ones too, so that their use can be audited. */
  async withSecret(secret: string): Promise<Token | undefined> {
    const matching = this.#db.selectFrom('tokens').selectAll().where('hash', '=', hashOfSecret(secret));
    const row = await matching.executeTakeFirst();
    return row && tokenOf(row);
  }

  async get(id: number, db = this.#db): Promise<Token> {
    const row = await db.selectFrom('tokens').selectAll().where('id', '=', id).executeTakeFirst();
    if (!row) throw notFound('token', id);
    return tokenOf(row);
  }

  /** Oldest first, with the revoked. */
  list(page: PageQuery = {}): Promise<Page<Token>> {
    const query = this.#db
      .selectFrom('tokens')
      .selectAll()
      .where('id', '>', page.after ?? 0)
      .orderBy('id');
    return pageOf(
      page,
      async (count) => (await query.limit(count).execute()).map(tokenOf),
      ({ id }) => id,
    );
  }

  revoke(id: number, actor: string): Promise<Token> {
    return this.#events.change(async (change) => {
      const token = await this.get(id, change.db);
      if (token.revokedAt) return token;
      await change.db.updateTable('tokens').set({ revoked_at: change.now }).where('id', '=', id).execute();
      await writeAudit(change, actor, 'revokeToken', { id, name: token.name });
      return { ...token, revokedAt: timestamp(change.now) };
    });
  }
}
