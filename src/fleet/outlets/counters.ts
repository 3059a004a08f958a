import type { Db } from '../store/schema.js';

export async function readCounter(db: Db, name: string): Promise<number | undefined> {
  return (await db.selectFrom('counters').select('value').where('name', '=', name).executeTakeFirst())?.value;
}

export async function writeCounter(db: Db, name: string, value: number): Promise<void> {
  await db
    .insertInto('counters')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}
